import { SourceMap } from "node:module";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { CLI, Project, until } from "../support/project.js";

const SOURCE = `import { gather, pipeline, sweep, task } from "millrace";
interface Point {
  x: number;
}
const step = task("step", ({ x }: Point) => {
  const y: number = Math.abs(x) + 1;
  return { y };
}, { timeoutMs: 300, ...JSON.parse(process.env.OPTIONS ?? "{}"), untracked: { env: ["OPTIONS"] } });
const all = task("all", ({ ys }) => ({ ys: ys.map(({ value }) => value) }));
export default pipeline("p", () => all({ ys: gather(step({ x: step({ x: sweep([10, 20, 30]) }).y }).y) }));
`;

// Run in a process of its own, since Node 20 has WebSocket only behind a flag.
const CLIENT = `
const socket = new WebSocket(process.argv[2]);
const [waiting, maps] = [new Map(), new Map()];
const post = (method, params) => new Promise((resolve) => {
  waiting.set(waiting.size + 1, resolve);
  socket.send(JSON.stringify({ id: waiting.size, method, params }));
});
socket.onopen = () => post("Debugger.enable").then(() => post("Runtime.runIfWaitingForDebugger"));
socket.onmessage = async ({ data }) => {
  const { id, result, method, params } = JSON.parse(data);
  waiting.get(id)?.(result);
  if (method === "Debugger.scriptParsed") maps.set(params.scriptId, params.sourceMapURL);
  if (method !== "Debugger.paused") return;
  const [{ callFrameId, location }] = params.callFrames;
  const { value } = (await post("Debugger.evaluateOnCallFrame", { callFrameId, expression: "x" })).result;
  await post("Debugger.evaluateOnCallFrame", { callFrameId, expression: "Math.abs = () => 1000" });
  console.log(JSON.stringify({ x: value, ...location, map: maps.get(location.scriptId) }));
  // Leaving must let the task go on, and by then its time is up.
  setTimeout(() => process.exit(), Number(process.argv[3]));
};`;

async function inspecting(project, flags, options = {}) {
  const started = project.start([CLI, "run", ...flags, "--json", "--workers", "1"], {
    OPTIONS: JSON.stringify(options),
  });
  await until(() => /node inspect/.test(started.output.stderr) || started.child.exitCode !== null);
  expect(started.output.stderr).toMatch(/ws:\/\/127\.0\.0\.1:\d+\/.*\n.* waits for a debugger/);
  return { ...started, url: /ws:\S+/.exec(started.output.stderr)[0] };
}

async function debug(project, flags, options, pauseMs = 0) {
  const { url, done } = await inspecting(project, flags, options);
  const flag = globalThis.WebSocket ? [] : ["--experimental-websocket"];
  const { x, lineNumber, columnNumber, map } = JSON.parse(
    (await project.node([...flag, "client.js", url, String(pauseMs)])).stdout,
  );
  const source = new SourceMap(JSON.parse(Buffer.from(map.split("base64,")[1], "base64").toString()));
  const { originalSource, originalLine } = source.findEntry(lineNumber, columnNumber);
  const { ok, outputs } = JSON.parse((await done).stdout);
  return { x, place: `${originalSource.split("/").at(-1)}:${originalLine + 1}`, ok, outputs };
}

const newProject = () => new Project({ "pipeline.ts": SOURCE, "client.js": CLIENT });

test("--inspect stops in the chosen instance, cached or not, and what the debugger alters is not stored", async () => {
  const project = newProject();
  const first = await debug(project, ["pipeline.ts", "--inspect", "0"], {});
  expect(first.outputs.ys).toEqual([1001, 1001, 1001]);
  expect(await project.run([], { OPTIONS: "{}" })).toMatchObject({
    outputs: { ys: [12, 22, 32] },
    counts: { cached: 0 },
  });
  expect(await debug(project, ["pipeline.ts", "--only", "step#2[1]", "--inspect=0"], {}, 700)).toEqual({
    x: 21,
    place: "pipeline.ts:6",
    ok: true,
    outputs: { "step#2[1]": { y: 1001 } },
  });
  expect(await project.run([], { OPTIONS: "{}" })).toMatchObject({ outputs: { ys: [12, 22, 32] }, counts: { ran: 0 } });
});

test.each([
  [{ isolation: "thread" }, []],
  [{ isolation: "inline" }, []],
  [{ needs: { kind: "gpu" } }, ["--resource", "gpu:0"]],
])("a task with %j stops too, and not in its ancestor", async (options, more) => {
  const flags = ["pipeline.ts", "--only", "step#2[2]", "--inspect", "0", "--store", "memory", ...more];
  expect(await debug(newProject(), flags, options)).toMatchObject({ x: 31, place: "pipeline.ts:6", ok: true });
});

test("Ctrl-C ends a run that waits for a debugger", async () => {
  const { child, done } = await inspecting(newProject(), ["pipeline.ts", "--inspect", "0", "--grace-ms", "0"]);
  child.kill("SIGINT");
  expect((await done).code).toBe(130);
});

test("a port in use is refused before the run", async () => {
  const server = createServer();
  onTestFinished(() => void server.close());
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { code, stderr } = await newProject().cli(["run", "pipeline.ts", "--inspect", String(server.address().port)]);
  expect([code, stderr]).toEqual([2, expect.stringContaining("Give another, or 0 for any")]);
});
