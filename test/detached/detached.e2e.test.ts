import { existsSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { runResult, runStatus } from "../../src/detached/follow.js";
import { readJson, writeJson } from "../../src/store/documents.js";
import { localStore } from "../../src/store/local.js";
import { CLI, until } from "../support/project.js";
import { orchestratorsIn, projectOf } from "./support.js";

test("a submitted run goes on alone, is safe from gc, and goes with its record", async () => {
  const project = projectOf();
  const store = project.path(".millrace");
  const { code, stdout } = await project.cli(["submit", "pipeline.ts", "-i", "n=21", "-i", "hold=true"]);
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^[0-9a-z]{10}\n$/)]);
  const id = stdout.trim();
  expect(await runStatus(id, { store })).toMatchObject({ id, state: "running" });
  expect(await project.cli(["result", id])).toMatchObject({ code: 3, stdout: "" });
  await project.cli(["gc", "--max-size", "0"]);
  expect(await project.json("status")).toMatchObject([{ id, state: "running" }]);
  const waiting = project.cli(["result", id.slice(0, 5), "--wait"]);
  project.write({ go: "" });
  expect(await waiting).toMatchObject({ code: 0, stdout: "{ twice: 42 }\n" });
  await until(() => orchestratorsIn(project).length === 0);
  await project.cli(["gc"]);
  expect((await runResult(id, { store })).outputs).toEqual({ twice: 42 });
  await project.cli(["gc", "--run", id]);
  expect(await localStore(store).listDocuments("detached")).toEqual([]);
  expect(existsSync(`${store}/logs/${id}`)).toBe(false);
});

test("result prints what run prints, for any value", async () => {
  const project = projectOf(`
    class Point { constructor(x) { this.x = x; } }
    registerCodec(Point, { encode: (point) => point.x, decode: (x) => new Point(x) });
    const make = task("make", ({ size }) => ({
      big: 7n, map: new Map([[1, new Date(0)]]), nan: NaN, point: new Point(3), large: new Float64Array(size).fill(0.5),
    }));
    export default pipeline("main", ({ size }) => make({ size }));`);
  const id = await project.submit("-i", "size=2500000");
  const { stdout } = await project.cli(["result", id, "--wait"]);
  expect(stdout).toContain("Point { x: 3 }");
  expect(stdout).toBe((await project.cli(["run", "pipeline.ts", "-i", "size=2500000"])).stdout);
  await project.cli(["gc", "--task", "make"]);
  const { outputs } = await runResult(id, { store: project.path(".millrace") });
  expect(outputs).toMatchObject({ big: 7n, nan: NaN, point: { class: "Point", data: 3 } });
  expect([outputs.large.length, outputs.large.at(-1)]).toEqual([2_500_000, 0.5]);

  await localStore(project.path(".millrace")).writeDocument(`detached/${id}/result-1`, Buffer.from("cut"));
  await expect(runResult(id, { store: project.path(".millrace") })).rejects.toThrow("is damaged");
});

test("submit refuses what run refuses, and records nothing", async () => {
  const project = projectOf(undefined, { "exits.ts": 'console.log("bye"); process.exit(5);' });
  for (const words of [["none.ts"], ["pipeline.ts", "-w", "0"]]) {
    const [submitted, ran] = await Promise.all(["submit", "run"].map((command) => project.cli([command, ...words])));
    expect(submitted).toMatchObject({ code: 2, stdout: "" });
    expect(ran.stderr).toContain(submitted.stderr.slice("error: ".length));
  }
  for (const [words, message] of [
    [["pipeline.ts", "--store", "memory"], "keeps nothing"],
    [["exits.ts"], "(exit code 5). It printed:\nbye"],
    [["pipeline.ts", "--queue", "rdis://:hunter2@127.0.0.1"], "rdis://:***@"],
  ])
    expect(await project.cli(["submit", ...words])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
  expect(readdirSync(project.path(".millrace/logs"))).toEqual([]);
});

test("cancel stops a submitted run and one in the foreground", async () => {
  const project = projectOf();
  const front = project.start([CLI, "run", "pipeline.ts", "-i", "n=1", "-i", "hold=true", "--name", "front"]);
  const id = await project.submit("-i", "n=2", "-i", "hold=true");
  await until(() => project.notes().length === 2);
  expect((await project.cli(["result", "front"])).stderr).toContain("was not submitted");
  const [, { stderr }] = await Promise.all([project.cli(["cancel", "front"]), project.cli(["cancel", id, "--wait"])]);
  expect(stderr).toBe(`Run ${id} has ended: cancelled.\n`);
  expect((await front.done).code).toBe(1);
  expect(await project.json("result", id)).toMatchObject({ ok: false, errors: [{ kind: "cancelled" }] });
});

test.runIf(process.platform === "linux")("a killed run shows as killed, here and on another machine", async () => {
  const project = projectOf();
  const id = await project.submit("-i", "n=1", "-i", "hold=true");
  const waiting = project.cli(["result", id, "--wait"]);
  process.kill(orchestratorsIn(project)[0].pid, "SIGKILL");
  expect(await waiting).toMatchObject({ code: 1, stderr: expect.stringContaining("was killed") });

  const store = localStore(project.path(".millrace"));
  const summary = await readJson(store, `runs/${id}`);
  for (const [silence, state] of [
    [50_000, "running"],
    [61_000, "killed"],
  ]) {
    await writeJson(store, `runs/${id}`, { ...summary, owner: "00000000_1_1", updatedAt: Date.now() - silence });
    expect((await runStatus(id, { store })).state).toBe(state);
  }
});

test("the library submits by where a pipeline is exported", async () => {
  const project = projectOf(undefined, {
    "main.mjs": `
      import { cancelRun, InvalidError, pipeline, runResult, submit } from "millrace";
      const refused = await submit(pipeline("p", () => ({}))).catch((error) => error instanceof InvalidError && error.message);
      const id = await submit(new URL("./pipeline.ts#default", import.meta.url), { inputs: { n: -1 }, workers: 1 });
      const { ok, errors } = await runResult(id, { wait: true });
      console.log(JSON.stringify({ refused, ok, message: errors[0].message, state: (await cancelRun(id)).state }));`,
  });
  expect(JSON.parse((await project.node(["main.mjs"])).stdout)).toEqual({
    refused: expect.stringContaining("say where it is exported"),
    ok: false,
    message: "negative",
    state: "failed",
  });
  expect(await project.cli(["result", "main"])).toMatchObject({ code: 1, stderr: "error: work: negative\n" });
});
