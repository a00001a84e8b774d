import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { CLI, logsIn, Project, until, valuesOf } from "../support/project.js";

const COUNT = 600;
const GUILTY = 400;

/** Many tiny instances, so that the guilty one is in the middle of a batch. */
const amongTiny = (fault, options = "{}") => `
  const work = task("work", ({ i }, ctx) => {
    note(i);
    if (i === ${GUILTY} && !process.env.MENDED) { ${fault} }
    return { i };
  }, ${options});
  export default pipeline("p", () => work({ i: sweep(range(${COUNT})) }));`;

const EVERYWHERE = [
  ["throw null", "throw null;", { kind: "threw", message: "null" }],
  [
    "an error with a code and a cause",
    `throw Object.assign(new (class Refused extends Error {})("no", { cause: new TypeError("inner") }), { code: "E_NO" });`,
    { kind: "threw", name: "Refused", message: "no", code: "E_NO", cause: { name: "TypeError", message: "inner" } },
  ],
  [
    "a result that cannot be encoded",
    "return { model: { layers: [() => 1] } };",
    { kind: "threw", message: expect.stringContaining("outputs.model.layers[0] is a function") },
  ],
];
const ISOLATED = [
  ["process.exit", "process.exit(3);", { kind: "crashed", message: expect.stringContaining("code 3") }],
  ["an endless loop", "for (;;);", { kind: "timeout", name: "TimeoutError" }, "{ timeoutMs: 500 }"],
];
const IN_A_PROCESS = [
  [
    "SIGKILL",
    `process.kill(process.pid, "SIGKILL"); for (;;);`,
    { kind: "crashed", message: expect.stringContaining("SIGKILL") },
  ],
  [
    "running out of memory",
    "for (const all = []; ; ) all.push(new Array(1e5).fill(i));",
    { kind: "crashed", message: expect.stringContaining("out of memory") },
  ],
];

describe.each([
  ["inline", EVERYWHERE],
  ["thread", [...EVERYWHERE, ...ISOLATED]],
  ["process", [...EVERYWHERE, ...ISOLATED, ...IN_A_PROCESS]],
])("with %s isolation", (isolation, faults) => {
  test.each(faults)("%s fails just the guilty instance", async (_, fault, error, options) => {
    const project = Project.of(amongTiny(fault, options));
    const flags = ["--isolation", isolation, "--workers", "1", "--keep-going"];
    const result = await project.run(flags, { NODE_OPTIONS: "--max-old-space-size=100" });
    expect(result).toMatchObject({ ok: false, code: 1, counts: { ran: COUNT - 1, failed: 1, skipped: 0 } });
    expect(result.errors).toMatchObject([{ task: "work", config: { work: { i: GUILTY } }, ...error }]);
    expect(project.takeNotes()).toHaveLength(COUNT);
    const mended = await project.run(["--isolation", "inline"], { MENDED: "1" });
    expect(mended.counts).toMatchObject({ ran: 1, cached: COUNT - 1 });
  });
});

test.each(["thread", "process"])("a crash in a fused chain keeps the links before it, in a %s", async (isolation) => {
  const project = Project.of(`
    const link = task("link", ({ n }, ctx) => {
      note(n);
      if (n === 300 && ctx.attempt === 1) process.exit(1);
      return { n: n + 1 };
    }, { retries: 1, backoffMs: 0 });
    export default pipeline("p", () => range(500).reduce((last) => link({ n: last.n }), { n: 0 }));`);
  expect(await project.run(["--isolation", isolation])).toMatchObject({ outputs: { n: 500 }, counts: { ran: 500 } });
  expect(project.notes()).toHaveLength(501);
});

const BRANCHES = `
  const bad = task("bad", async () => {
    while (!fs.existsSync("started")) await sleep(5);
    throw new Error("no");
  });
  const slow = task("slow", async () => {
    fs.writeFileSync("started", "");
    while (!fs.existsSync("failed")) await sleep(5);
    return { x: 1 };
  });
  const next = task("next", ({ x }) => ({ x }));
  export default pipeline("p", () => {
    const { x } = slow();
    return { afterBad: next({ x: bad().x }).x, slow: x, afterSlow: next({ x }).x };
  });`;

/** `slow` ends only once the run has reported the failure of `bad`. */
async function runBranches(...flags) {
  const project = Project.of(BRANCHES);
  const { output, done } = project.start([CLI, "run", "pipeline.ts", "--json", "--workers", "2", ...flags]);
  await until(() => output.stderr.includes("Error: no"));
  project.write({ failed: "" });
  return JSON.parse((await done).stdout);
}

test("a failure stops new work and lets running tasks finish", async () => {
  const result = await runBranches();
  expect(result.counts).toEqual({ ran: 1, cached: 0, failed: 1, skipped: 2 });
  expect(result.outputs).toEqual({ slow: 1 });
});

test("--keep-going finishes the independent branches", async () => {
  const result = await runBranches("--keep-going");
  expect(result.counts).toEqual({ ran: 2, cached: 0, failed: 1, skipped: 1 });
  expect(result.outputs).toEqual({ slow: 1, afterSlow: 1 });
});

test("retries back off, and the last error is the one reported", async () => {
  const project = Project.of(`
    const flaky = task("flaky", (_, ctx) => { note(Date.now()); throw new Error("attempt " + ctx.attempt); }, { retries: 2, backoffMs: 100 });
    export default pipeline("p", () => flaky());`);
  const { errors, logDir } = await project.run();
  expect(errors).toMatchObject([{ message: "attempt 3" }]);
  const logged = Object.values(logsIn(logDir)).flatMap((lines) => lines.map(({ msg, attempt }) => [msg, attempt]));
  expect(logged.sort()).toEqual([
    ["failed: attempt 1", undefined],
    ["failed: attempt 2", 2],
    ["failed: attempt 3", 3],
  ]);
  const [first, second, third] = project.notes().map(Number);
  expect(second - first).toBeGreaterThanOrEqual(95);
  expect(third - second).toBeGreaterThanOrEqual(195);
});

test("a task that keeps killing its worker stops, whatever its retries", async () => {
  const project = Project.of(`
    const killer = task("killer", () => (note("x"), process.exit(1)), { retries: 1000, backoffMs: 0 });
    export default pipeline("p", () => killer());`);
  expect((await project.run()).errors).toMatchObject([{ kind: "crashed" }]);
  expect(project.notes()).toHaveLength(5);
});

test.each(["thread", "process", "inline"])(
  "a timeout signals an async task, and ends one that does not listen, in %s",
  async (isolation) => {
    const project = Project.of(`
    const wait = task("wait", ({ listens }, ctx) => new Promise((resolve) => {
      if (listens) ctx.signal.addEventListener("abort", () => (note(ctx.signal.reason.name), resolve({})));
    }), { timeoutMs: 100 });
    const after = task("after", () => ({ fine: true }), { estimateMs: 0 });
    export default pipeline("p", () => (wait({ listens: sweep([true, false]) }), after()));`);
    const result = await project.run(["--isolation", isolation, "--workers", "1", "--keep-going"]);
    expect(result).toMatchObject({ errors: [{ kind: "timeout" }, { kind: "timeout" }], outputs: { fine: true } });
    expect(project.notes()).toEqual(["TimeoutError"]);
  },
);

test("time spent in setup or behind other steps does not count towards a timeout", async () => {
  const { ok } = await Project.of(
    `
    const quick = task("quick", () => block(60), { timeoutMs: 400, setup: () => sleep(800) });
    export default pipeline("p", () => quick({ i: sweep(range(10)) }));`,
  ).run(["--workers", "1"]);
  expect(ok).toBe(true);
});

describe.each(["thread", "process"])("in a %s", (isolation) => {
  test.each([
    ["error", `setTimeout(() => { throw new Error("stray"); }, 100)`],
    ["rejection", `sleep(100).then(() => { throw new Error("stray"); })`],
    ["process.exit", `setTimeout(() => process.exit(1), 100)`],
  ])("a stray %s is not blamed on the next task", async (_, stray) => {
    const result = await Project.of(
      `
      const messy = task("messy", () => (${stray}, { x: 1 }));
      const innocent = task("innocent", async ({ x }) => (await sleep(400), { x }));
      export default pipeline("p", () => innocent({ x: messy().x }));`,
    ).run(["--workers", "1", "--isolation", isolation]);
    expect(result).toMatchObject({ ok: true, outputs: { x: 1 } });
    expect(logsIn(result.logDir)["worker-0.log"]).toMatchObject([{ instance: "messy", level: 40 }]);
  });

  test("a running task's own timer fails it", async () => {
    const result = await Project.of(
      `
      const hang = task("hang", () => new Promise(() => setTimeout(() => { throw new Error("mine"); }, 10)));
      export default pipeline("p", () => hang());`,
    ).run(["--isolation", isolation]);
    expect(result.errors).toMatchObject([{ task: "hang", kind: "threw", message: "mine" }]);
  });

  test.each([
    [`{ throw new Error("no model"); }`, "no model"],
    ["process.exit(9)", "code 9"],
  ])("the setup %s is reported once", async (setup, message) => {
    const project = Project.of(`
      const needy = task("needy", () => {}, { retries: 3, setup: () => (note("setup"), (() => ${setup})()) });
      const other = task("other", () => ({ fine: true }));
      export default pipeline("p", () => (needy({ i: sweep(range(50)) }), other()));`);
    const result = await project.run(["--isolation", isolation, "--keep-going"]);
    expect(result.errors).toMatchObject([{ task: "needy", message: expect.stringContaining(message) }]);
    expect(result).toMatchObject({ outputs: { fine: true }, counts: { ran: 1, failed: 1, skipped: 49 } });
    expect(project.notes().length).toBeLessThanOrEqual(2);
  });
});

test.each(["memory", ".millrace"])("an output that was not returned is named, with the store %s", async (store) => {
  const result = await Project.of(
    `
    const fit = task("fit", ({ i }) => (i === 2900 ? { los: 1 } : { loss: i }));
    const use = task("use", ({ loss }) => ({ loss }));
    export default pipeline("p", () => use({ loss: fit({ i: sweep(range(3000)) }).loss }));`,
  ).run(["--store", store, "--keep-going"]);
  expect(result.counts).toMatchObject({ ran: 5999, failed: 1 });
  expect(result.errors[0]).toMatchObject({
    task: "use",
    message: expect.stringMatching(/"loss" is wanted.*It returned: los\./),
  });
});

test("a task that returns a bare value is told to name it", async () => {
  const result = await Project.of(`const t = task("t", () => [1]); export default pipeline("p", () => t());`).run();
  expect(result.errors[0].message).toContain("return { value }");
});

test.skipIf(process.platform === "win32").each([
  ["a large value", "{ big: new Uint8Array(2 ** 20).fill(i) }"],
  ["small results", "{ text: String(i).repeat(500) }"],
])("a disk that refuses %s gives one clear error, and the store stays usable", async (_, value) => {
  const project = Project.of(`
    const make = task("make", ({ i }) => (${value}));
    export default pipeline("p", () => void make({ i: sweep(range(200)) }));`);
  // A limit on file size fails writes part of the way through, as a full disk does.
  const limited = [
    "-c",
    'ulimit -f 128; exec "$@"',
    "sh",
    process.execPath,
    CLI,
    "run",
    "pipeline.ts",
    "--json",
    "--keep-going",
  ];
  const { code, stdout } = await promisify(execFile)("sh", limited, { cwd: project.dir }).catch((error) => error);
  expect(code).toBe(1);
  expect(JSON.parse(stdout).errors).toMatchObject([
    { task: "p", name: "StoreError", message: expect.stringContaining("--store") },
  ]);
  expect((await project.run()).ok).toBe(true);
});

test("two runs share a store", async () => {
  const project = Project.of(`
    const work = task("work", ({ i }) => (block(2), { big: new Float64Array(2000).fill(i) }));
    const first = task("first", ({ big }) => ({ i: big[0] }));
    export default pipeline("p", () => first({ big: work({ i: sweep(range(200)) }).big }));`);
  for (const { outputs } of await Promise.all([project.run(), project.run()]))
    expect(valuesOf(outputs.i)).toEqual([...Array(200).keys()]);
  expect((await project.run()).counts.ran).toBe(0);
});

test.each(["thread", "process"])("a %s worker that cannot boot gives one error, not a hang", async (isolation) => {
  const project = Project.of(
    `const t = task("t", () => {}); export default pipeline("p", () => t({ i: sweep([1, 2, 3]) }));`,
    {
      "spoil.cjs": `if (process.send || !require("node:worker_threads").isMainThread) throw new Error("no boot");`,
    },
  );
  const { code, stdout } = await project.node([
    "--require",
    "./spoil.cjs",
    CLI,
    "run",
    "pipeline.ts",
    "--json",
    "--isolation",
    isolation,
  ]);
  expect([code, JSON.parse(stdout).errors]).toMatchObject([
    1,
    [{ task: "p", message: expect.stringContaining("No worker can be started") }],
  ]);
});
