import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import { expect, test } from "vitest";
import { Project, temporaryFolder } from "../support/project.js";
import { lacksRedis, startRedis } from "../support/redis.js";
import { lacksS3, S3_SECRET, startS3 } from "./servers.js";

const SOURCE = `
  export const make = task("make", (_, ctx) => {
    note("make");
    fs.writeFileSync(ctx.dir + "/model", "weights");
    return { big: new Uint8Array(9e6).fill(7), model: ctx.dir + "/model" };
  });
  export const use = task("use", ({ big, model, n }) => {
    note("use");
    return { text: fs.readFileSync(model, "utf8") + big[big.length - 1] * n };
  });
  export default pipeline("p", ({ n = 1 }) => {
    const { big, model } = make({});
    return { text: use({ big, model, n }).text };
  });`;

const textBelow = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .flatMap((path) => (statSync(path).isFile() ? readFileSync(path, "latin1") : []))
    .join();

/** Two machines share the store. Gives all that they printed and wrote. */
async function useAsTeam(url) {
  const [first, second] = [0, 1].map(() => ({ project: Project.of(SOURCE), TMPDIR: temporaryFolder() }));
  let seen = "";
  const cli = async ({ project, TMPDIR }, ...args) => {
    const { code, stdout, stderr } = await project.cli(args, { TMPDIR, MILLRACE_STORE: url });
    expect(code, `${args.join(" ")}: ${stderr}`).toBe(0);
    seen += stdout + stderr;
    return stdout;
  };
  expect(await cli(first, "run", "pipeline.ts", "--workers", "1")).toContain("weights7");
  second.project.edit("pipeline.ts", "n = 1", "n = 2");
  expect(await cli(second, "run", "pipeline.ts", "--workers", "1")).toContain("weights14");
  expect(second.project.notes()).toEqual(["use"]);
  const [runs, results] = await Promise.all(
    ["runs --json", "results use --json", "config", "logs", "report --out report.html"].map((command) =>
      cli(second, ...command.split(" ")),
    ),
  );
  expect(JSON.parse(runs).map(({ state }) => state)).toEqual(["succeeded", "succeeded"]);
  expect(results).toContain("weights14");
  await cli(second, "gc");
  return seen + second.project.read("report.html") + textBelow(first.TMPDIR) + textBelow(second.TMPDIR);
}

test.skipIf(lacksRedis("the tests of a team's Redis"))("a team shares Redis, and its password is nowhere", async () => {
  const { port, dir } = await startRedis("--requirepass", "hunter2", "--rdbcompression", "no");
  const url = `redis://:hunter2@127.0.0.1:${port}`;
  expect((await useAsTeam(url)).includes("hunter2")).toBe(false);
  const client = new Redis(url);
  await client.save().finally(() => client.disconnect());
  expect(["weights", "hunter2"].map((word) => textBelow(dir).includes(word))).toEqual([true, false]);
  const { stderr } = await new Project().cli(["runs", "--store", url.replace("hunter2", "hunter2x")]);
  expect(stderr).toContain("WRONGPASS");
  expect(stderr).not.toContain("hunter2");
});

test.skipIf(lacksS3("the tests of a team's bucket"))("a team shares a bucket, and its secret is nowhere", async () => {
  const { url, dir } = await startS3();
  expect(((await useAsTeam(url)) + textBelow(dir)).includes(S3_SECRET)).toBe(false);
});
