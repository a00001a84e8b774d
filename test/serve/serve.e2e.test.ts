import { once } from "node:events";
import { existsSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { projectOf } from "../detached/support.js";
import { until } from "../support/project.js";
import { eventsIn, OPERATIONS, serve } from "./support.js";

const SOURCE = `
export const work = task("work", async ({ n, hold }: { n: number; hold: boolean }, ctx) => {
  ctx.log.info("got " + n);
  if (hold) note("held");
  while (hold && !fs.existsSync("go")) {
    if (ctx.signal.aborted) { note("aborted"); throw ctx.signal.reason; }
    await sleep(10);
  }
  if (n < 0) throw new Error("negative");
  return { twice: n * 2, seen: fs.existsSync("look") ? process.env.MILLRACE_TOKEN ?? "nothing" : "" };
});
import { aggregate } from "millrace";
const count = task("count", ({ all }) => ({ total: all.length }));
export { count };
export const tally = pipeline("tally", ({ n }) => ({ total: count({ all: aggregate(n) }).total }));
export default pipeline("main", ({ n, hold = false }) => {
  const { twice, seen } = work({ n, hold });
  return { twice, seen };
});
`;

test("every route answers as its command does, and as openapi.json says", async () => {
  const project = projectOf(SOURCE, { look: "" });
  const { ask, succeeded, output } = await serve(project, ["pipeline.ts", "pipeline.ts#tally"], {
    MILLRACE_TOKEN: "sesame",
  });
  const get = async (path) => (await ask(`GET ${path}`)).body;
  const outcome = async (line, sent?) => {
    const { status, body } = await ask(line, sent);
    return [status, body.field];
  };

  const inputs = [
    { name: "n", required: true, kind: { type: "number" } },
    { name: "hold", default: false },
  ];
  expect(await get("/pipelines")).toMatchObject([{ name: "main", inputs }, { name: "tally" }]);
  const started = await ask("POST /runs", { pipeline: "main", texts: { n: "21" } });
  const { runId } = started.body;
  expect(started.status).toBe(202);
  const events = eventsIn(await get(`/runs/${runId}/events`));
  expect(events).toContainEqual(["log", expect.objectContaining({ msg: "got 21" })]);
  expect([events[0][0], events.at(-1)]).toMatchObject(["status", ["end", { state: "succeeded" }]]);
  expect((await get(`/runs/${runId}/result`)).outputs).toEqual({ twice: 42, seen: "nothing" });
  for (const [path, ...command] of [
    ["/runs", "runs"],
    [`/runs/${runId}`, "status", runId],
    [`/runs/${runId}/result`, "result", runId],
    ["/results/work", "results", "work"],
    ["/lineage/work", "lineage", "work"],
  ])
    expect(await get(path), path).toEqual(await project.json(...command));
  expect(JSON.parse(await get(`/runs/${runId}/logs?task=work&tail=1`))).toEqual(await project.json("logs"));
  expect((await ask(`POST /runs/${runId}/cancel`)).body.state).toBe("succeeded");
  expect(await outcome("GET /results/other")).toEqual([404, undefined]);
  expect(await outcome("POST /runs", { pipeline: "main", inputs: { n: "many" } })).toEqual([400, "inputs.n"]);

  const request = (sent, name = "main") => ask(`POST /pipelines/${name}/requests`, sent);
  const { body: answer } = await request({ inputs: { n: 4 } });
  expect(answer.outputs).toEqual({ twice: 8, seen: "nothing" });
  expect(await get(`/runs/${answer.runId}/logs`)).toContain("got 4");
  expect((await request({ texts: { n: "5", hold: "false" } })).body.outputs.twice).toBe(10);
  expect((await request({ inputs: { n: -1 } })).body).toMatchObject({ ok: false, errors: [{ message: "negative" }] });
  for (const [given, field] of [
    [{}, "n"],
    [{ n: "many" }, "n"],
    [{ n: 1, m: 1 }, "m"],
  ])
    expect(await outcome("POST /pipelines/main/requests", { inputs: given })).toEqual([400, `inputs.${field}`]);
  for (const n of [1, 2]) await request({ inputs: { n } }, "tally");
  expect((await ask("POST /pipelines/tally/flush")).body.outputs).toEqual({ total: 2 });

  expect(await outcome("PUT /saved/pipelines/kept", { pipeline: "main" })).toEqual([201, undefined]);
  expect((await ask("PUT /saved/pipelines/kept", { pipeline: "main" })).status).toBe(409);
  expect(await get("/saved/pipelines/kept")).toMatchObject({ pipeline: { name: "main" } });
  expect(await get("/pipelines/saved:kept")).toMatchObject({ saved: true, inputs: [{ name: "n" }, { name: "hold" }] });
  expect((await request({ inputs: { n: 6 } }, "kept")).body.outputs.twice).toBe(12);
  await ask("PUT /saved/args/private", { inputs: { apiKey: "hunter2", at: { $date: "no tag" } } });
  expect(await get("/saved/args/private")).toEqual({ apiKey: "***", at: { $date: "no tag" } });
  await ask("PUT /saved/args/small", { inputs: { n: 7 } });
  expect(await get("/saved")).toEqual(await project.json("saved", "list"));

  const schedule = { pipeline: "saved:kept", args: "saved:small", everyMs: 1000 };
  expect(await outcome("PUT /schedules/often", { ...schedule, everyMs: 5 })).toEqual([400, "everyMs"]);
  expect(await outcome("PUT /schedules/often", schedule)).toEqual([201, undefined]);
  await until(async () => (await ask("GET /runs/often/result")).body.outputs?.twice === 14);
  expect([await get("/schedules/often")]).toMatchObject([{ id: "often", last: { runId: expect.any(String) } }]);
  for (const path of ["/schedules/often", "/saved/args/small", "/saved/pipelines/kept"])
    expect([(await ask(`DELETE ${path}`)).status, (await ask(`DELETE ${path}`)).status]).toEqual([204, 404]);
  expect([await get("/schedules"), (await request({}, "kept")).status]).toEqual([[], 404]);

  expect((await get(`/page/runs/${runId}`)).inputs).toContainEqual(["n", "21"]);
  expect((await get(`/page/runs/${runId}/log?search=GOT`)).lines).toMatchObject([{ level: 30 }]);
  const other = (await get("/runs")).find(({ id }) => id !== runId).id;
  expect((await get(`/diff/${runId}/${other}`)).before.id).toBe(runId);
  expect((await get(`/page/diff/${runId}/${other}`)).times).not.toEqual([]);

  expect((await get("/openapi.json")).openapi).toBe("3.1.0");
  expect([...succeeded].sort()).toEqual(OPERATIONS.map(({ name }) => name).sort());
  expect(output.stdout + output.stderr).not.toContain("sesame");
});

test("limits give 429, a client that leaves cancels its request, and a run outlives the server", async () => {
  const project = projectOf(SOURCE);
  const limits = ["--max-runs", "1", "--max-requests", "1", "--max-streams", "1"];
  const { ask, start, child, done } = await serve(project, ["pipeline.ts", ...limits]);
  const statusOf = async (line, sent?) => (await ask(line, sent)).status;
  const [REQUEST, held] = ["POST /pipelines/main/requests", { inputs: { n: 1, hold: true } }];

  const leaving = start(REQUEST, held).on("error", () => {});
  await until(() => project.notes().includes("held"));
  expect(await statusOf(REQUEST, held)).toBe(429);
  leaving.destroy();
  await until(() => project.notes().includes("aborted"));
  await until(async () => (await statusOf(REQUEST, { inputs: { n: 1 } })) === 200);

  const run = { pipeline: "main", ...held };
  const first = (await ask("POST /runs", run)).body.runId;
  expect([await statusOf("POST /runs", run), await statusOf(`GET /runs/${first}/result`)]).toEqual([429, 409]);
  const [stream] = await once(start(`GET /runs/${first}/events`), "response");
  expect(await statusOf(`GET /runs/${first}/events`)).toBe(429);
  stream.destroy();
  expect(await statusOf(`POST /runs/${first}/cancel`)).toBe(202);
  await until(
    async () => eventsIn(String((await ask(`GET /runs/${first}/events`)).body)).at(-1)?.[1].state === "cancelled",
  );

  const second = (await ask("POST /runs", run)).body.runId;
  child.kill("SIGTERM");
  expect((await done).code).toBe(0);
  project.write({ go: "" });
  expect(await project.json("result", second, "--wait")).toMatchObject({ ok: true, outputs: { twice: 2 } });
});

test("with no file, it shows a run that someone else started", async () => {
  const project = projectOf(SOURCE);
  const running = project.run(["--input", "n=-1", "--input", "hold=true"]);
  const { ask } = await serve(project, []);
  await until(() => project.notes().includes("held"));
  await until(async () => (await ask("GET /runs/main/result")).status === 409);
  const following = ask("GET /runs/main/events");
  project.write({ go: "" });
  expect(eventsIn((await following).body).at(-1)).toMatchObject(["end", { state: "failed" }]);
  const { ok, runId, counts, errors, logDir } = await running;
  const note = expect.stringContaining("/api/v1/results/");
  expect((await ask("GET /runs/main/result")).body).toEqual({ ok, runId, counts, errors, logDir, note });

  const { stderr: _stderr, code: _code, ...printed } = await project.run(["--input", "n=2"]);
  expect((await ask("GET /runs/main/result")).body).toEqual({ ...printed, outputs: { twice: 4, seen: "" } });
});

test("a saved pipeline keeps what it has aggregated, however many others are asked", async () => {
  const { ask } = await serve(projectOf(SOURCE), ["pipeline.ts", "pipeline.ts#tally", "--isolation", "inline"]);
  for (const [id, pipeline] of [["sum", "tally"], ...["a", "b", "c", "d"].map((id) => [id, "main"])]) {
    await ask(`PUT /saved/pipelines/${id}`, { pipeline });
    expect((await ask(`POST /pipelines/saved:${id}/requests`, { inputs: { n: 1 } })).body.ok).toBe(true);
  }
  expect((await ask("POST /pipelines/saved:sum/flush")).body.outputs).toEqual({ total: 1 });
});

const PATHS = `
import { chunks, files, publish } from "millrace";
export const read = task("read", ({ path }) => ({ text: String(typeof path === "string" ? fs.readFileSync(path) : path) }));
const pass = task("pass", ({ value }) => ({ value }));
const list = task("list", ({ path }) => ({ names: fs.readdirSync(path) }));
export const one = pipeline("one", ({ path = "private/a.txt" }) => read({ path: file(path) }));
export const folder = pipeline("folder", ({ path }) => list({ path: file(path) }));
export const passed = pipeline("passed", ({ path }) => list({ path: file(pass({ value: path }).value) }));
export const glob = pipeline("glob", ({ path }) => read({ path: files(path) }));
export const split = pipeline("split", ({ path }) => read({ path: chunks(path) }));
export const out = pipeline("out", ({ path }) => ({ to: publish("private/a.txt", path) }));
export const echo = pipeline("echo", ({ path }) => pass({ value: path }));
`;

test("inputs name files only in the folders that are allowed", async () => {
  const project = projectOf(PATHS, { "open/a.txt": "open\n", "private/a.txt": "private\n", "top.txt": "private\n" });
  symlinkSync(project.path("private"), project.path("open/link"), "junction");
  const names = ["read", "one", "folder", "passed", "glob", "split", "out", "echo"];
  const { ask } = await serve(project, [
    ...names.map((name) => `pipeline.ts#${name}`),
    "--allow-dir",
    "open",
    "--isolation",
    "inline",
  ]);
  const leaving = [
    "private/a.txt",
    "top.txt",
    "open/../top.txt",
    "open/link/a.txt",
    "open/link/../top.txt",
    project.path("top.txt"),
  ];
  const cases = [
    ...["read", "one", "split"].flatMap((name) => [
      [name, "open/a.txt", "ok"],
      // The default is the pipeline's own.
      ...leaving.map((path) => [name, path, name === "one" && path === "private/a.txt" ? "ok" : 403]),
    ]),
    ["one", undefined, "ok"],
    ["one", "private/missing.txt", 403],
    ["folder", "open", "ok"],
    ["folder", "private", 403],
    ["passed", "open", "ok"],
    ["passed", "private", "failed"],
    ["glob", "open/*.txt", "ok"],
    ["glob", ["open/*.txt", "!open/b*"], "ok"],
    ["glob", "*.txt", 403],
    ["glob", "{open,private}/*.txt", 403],
    ["glob", "open/*/../../*.txt", 403],
    ["glob", "open/**", "failed"],
    ["out", "open/made", "ok"],
    ["out", "made", 403],
    ["out", "open/link/made", 403],
    ["echo", ["private", "a/b", "/no/such/route", "wait...", ""], "ok"],
    ["echo", { deep: ["../missing"] }, 403],
    ["echo", `file://${project.path("top.txt")}`, 403],
  ];
  for (const [name, path, expected] of cases) {
    const { status, body } = await ask(`POST /pipelines/${name}/requests`, { inputs: { path } });
    const text = `${name} ${path}: ${JSON.stringify(body)}`;
    expect(status === 200 ? (body.ok ? "ok" : "failed") : status, text).toBe(expected);
    if (expected !== "ok") expect(text).toContain("names a path that inputs may not");
  }
  expect([existsSync(project.path("made")), project.read("open/made/a.txt")]).toEqual([false, "private\n"]);

  await ask("PUT /saved/args/all", { inputs: { path: "private/*" } });
  await project.cli(["schedule", "add", "own", "pipeline.ts#glob", "--args", "saved:all", "--every", "1d"]);
  for (const [line, sent, field] of [
    ["POST /runs", { pipeline: "glob", texts: { path: "private/*" } }, "inputs.path"],
    ["POST /runs", { pipeline: "glob", args: "saved:all" }, "inputs.path"],
    ["PUT /schedules/a", { pipeline: "out", inputs: { path: "made" }, cron: "0 0 1 1 *" }, "inputs.path"],
    ["PUT /saved/args/top", { inputs: { path: "top.txt" } }, "inputs.path"],
    ["PUT /saved/args/all", { inputs: { path: "*" }, replace: true }, "id"],
  ])
    expect(await ask(line, sent), line).toMatchObject({ status: 403, body: { field } });
});
