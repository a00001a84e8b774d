import { existsSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { Cluster } from "../cluster/support.js";
import { PRELUDE, Project, valuesOf } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";

const MAKE = `
  import { publish } from "millrace";
  const make = task("make", ({ name }, ctx) => {
    fs.writeFileSync(ctx.dir + "/" + name, name === "big" ? Buffer.alloc(3e6, "x") : name);
    return { path: ctx.dir + "/" + name };
  });`;

test.each(["thread", "process"])(
  "publishing on %s workers runs nothing again, and warns of edits",
  async (isolation) => {
    const project = Project.of(`${MAKE}
    const read = task("read", ({ path }) => ({ size: fs.readFileSync(path).length }));
    const list = task("list", ({ folder }) => ({ names: fs.readdirSync(folder).filter((name) => name[0] !== ".") }));
    export default pipeline("main", ({ names = ["a", "b", "big"] }) => {
      const path = publish(make({ name: sweep(names) }).path, "out");
      return { path, size: read({ path }).size, names: after(path, () => list({ folder: file(folderOf().folder) }).names) };
    });
    const folderOf = task("folderOf", () => ({ folder: "out" }));`);
    const start = (...flags: string[]) => project.run(["--isolation", isolation, ...flags]);
    const first = await start();
    expect(valuesOf(first.outputs.path), first.stderr).toEqual(["out/a", "out/b", "out/big"]);
    expect(valuesOf(first.outputs.size)).toEqual([1, 1, 3e6]);
    expect(statSync(project.path("out/big")).nlink).toBe(1);

    rmSync(project.path("out"), { recursive: true });
    await project.cli(["run", "pipeline.ts", "--dry-run"]);
    expect(existsSync(project.path("out"))).toBe(false);
    expect((await start()).counts).toMatchObject({ ran: 0, cached: 8 });

    project.write({ "out/a": "edit", "out/b": "edit" });
    const { outputs, stderr } = await start("--input", 'names=["a"]');
    expect([outputs.names, project.read("out/a")]).toEqual([["a", "b"], "a"]);
    expect(stderr).toContain("out/b is no longer published, but it was edited");
    expect(project.read(/The edited file is now (\S+)\./.exec(stderr)![1])).toBe("edit");
  },
);

test("pipelines of one name in two files keep their own results, also when a file is renamed", async () => {
  const source = `${PRELUDE}${MAKE}
    export default pipeline("main", ({ name }) => void publish(make({ name }).path, "out"));`;
  const project = new Project({ "one.ts": source, "two.ts": source });
  const start = async (file: string, name: string) => {
    await project.cli(["run", file, "--input", `name=${name}`, "--workers", "1"]);
    return readdirSync(project.path("out")).filter((one) => one[0] !== ".");
  };
  await start("one.ts", "a");
  expect(await start("two.ts", "b")).toEqual(["a", "b"]);
  renameSync(project.path("two.ts"), project.path("three.ts"));
  expect(await start("three.ts", "c")).toEqual(["a", "c"]);
});

test.skipIf(lacksRedis("publishing on a cluster"))("on a cluster, files land where the run was started", async () => {
  const cluster = await Cluster.of(`${MAKE}
    export default pipeline("main", () => ({ path: publish(make({ name: sweep(["a", "big"]) }).path, "out") }));`);
  const agent = await cluster.agent();
  const result = await cluster.run();
  expect(result, result.stderr).toMatchObject({ code: 0, counts: { ran: 2 } });
  expect([cluster.head.read("out/a"), cluster.head.read("out/big").length]).toEqual(["a", 3e6]);
  expect(readdirSync(agent.project.dir)).not.toContain("out");
});
