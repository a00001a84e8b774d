import { expect, test } from "vitest";
import { Project, valuesOf } from "../support/project.js";

const CHECK = `const check = (ctx, bad = "gpu:1") => { if (ctx.resource.id === bad) throw new Error("device lost"); };`;
const gpus = (...ids) => ["--store", "memory", ...ids.flatMap((id) => ["--resource", `gpu:${id}`])];
const warningsIn = (stderr) => stderr.match(/".*" no longer runs on .*/g) ?? [];

test.each([
  ["a plain task", ""],
  ["concurrent calls", "concurrency: 3"],
  ["half a GPU", "uses: { gpus: 0.5 }"],
])("a device whose setup fails is set aside, at the cost of no attempt: %s", async (_, options) => {
  const project = Project.of(`${CHECK}
    const fit = task("fit", () => sleep(5), { setup: (ctx) => check(ctx), ${options} });
    export default pipeline("p", () => void fit({ i: sweep(range(20)) }));`);
  const { counts, stderr } = await project.run(gpus(0, 1));
  expect([counts.ran, warningsIn(stderr)]).toEqual([
    20,
    ['"fit" no longer runs on gpu:1, which is set aside. The setup of "fit" failed: device lost'],
  ]);
});

test.each([
  ["throws", "(_, ctx) => (check(ctx), sleep(10)), { retries: 1, backoffMs: 0 }"],
  ["throws in concurrent calls", "(_, ctx) => (check(ctx), sleep(10)), { retries: 1, backoffMs: 0, concurrency: 2 }"],
  ["cannot load a model", `() => sleep(10), { setupInputs: ["model"], setup: (ctx) => check(ctx) }`],
])("so is one on which a task %s", async (_, definition) => {
  const project = Project.of(`${CHECK}
    const fit = task("fit", ${definition});
    export default pipeline("p", () => void fit({ model: sweep(range(3)), i: sweep(range(10)) }));`);
  const { counts, stderr } = await project.run(gpus(0, 1));
  expect([counts.ran, warningsIn(stderr)]).toEqual([30, [expect.stringMatching(/gpu:1.*3 instances.*device lost/)]]);
});

test("a setup that fails everywhere is one error, and blames no device", async () => {
  const project = Project.of(`
    const fit = task("fit", () => {}, { retries: 2, setup: () => { note("setup"); throw new Error("no model"); } });
    export default pipeline("p", () => void fit({ i: sweep(range(9)) }));`);
  const { counts, errors, stderr } = await project.run([...gpus(0, 1), "--keep-going"]);
  expect([counts.skipped, errors.length, warningsIn(stderr), project.notes().length]).toEqual([8, 1, [], 2]);
});

test("each task keeps the device that suits it, though its input waits on the other", async () => {
  const project = Project.of(`${CHECK}
    const make = task("make", ({ i }) => ({ bytes: Buffer.alloc(2e6, i) }), { cache: false, setup: (ctx) => check(ctx) });
    const read = task("read", ({ bytes }) => ({ n: bytes[0] }), { cache: false, setup: (ctx) => check(ctx, "gpu:0") });
    export default pipeline("p", () => ({ ns: read(make({ i: sweep(range(6)) })).n }));`);
  const { outputs, stderr } = await project.run(gpus(0, 1));
  expect([valuesOf(outputs.ns), warningsIn(stderr).length]).toEqual([[0, 1, 2, 3, 4, 5], 2]);
});

test("a pair that is set aside is not reserved, so smaller work has it meanwhile", async () => {
  const project = Project.of(`${CHECK}
    const hasNote = (text) => fs.existsSync("notes.txt") && fs.readFileSync("notes.txt", "utf8").includes(text);
    const pair = task("pair", async () => { while (!hasNote("small")) await sleep(10); },
      { uses: { gpus: 2 }, setup: (ctx) => check(ctx, "gpu:2") });
    const small = task("small", () => void note("small"), { uses: { gpus: 1 } });
    export default pipeline("p", () => void [pair({ i: sweep(range(4)) }), small({ i: sweep(range(2)) })]);`);
  const { counts, stderr } = await project.run(gpus(0, 1, 2, 3));
  expect([counts.ran, warningsIn(stderr)]).toEqual([6, [expect.stringContaining("the set gpu:2, gpu:3")]]);
});
