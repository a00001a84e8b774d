import { expect, test } from "vitest";
import { script, valueOf } from "./support.js";

test.each(["thread", "process"])("no failure of one request touches another, on %s workers", async (isolation) => {
  const value = await valueOf(`
    const act = task("act", ({ how }) => {
      if (how === "throw") throw new RangeError("no");
      if (how === "exit") process.exit(3);
      if (how === "spin") for (;;);
      return { how: how === "unsendable" ? () => {} : how };
    }, { timeoutMs: 500 });
    const then = task("then", ({ how }) => ({ done: how }));
    const main = pipeline("main", ({ how }) => then({ how: act({ how }).how }));
    const service = await open(main, { ...MEMORY, isolation: "${isolation}" });
    const hows = ["throw", "exit", "spin", "unsendable"].flatMap((how) => [how, ...range(10)]);
    const results = await Promise.all(hows.map((how) => service.run({ how })));
    await service.close();
    report({ all: results.map(brief), counts: results[0].counts });
  `);
  const fine = [...Array(10).keys()].map((done) => ({ done }));
  const failures = [
    "act threw RangeError",
    "act crashed WorkerCrash",
    "act timeout TimeoutError",
    "act threw EncodeError",
  ];
  expect(value.all).toEqual(failures.flatMap((failure) => [failure, ...fine]));
  expect(value.counts).toEqual({ ran: 0, cached: 0, failed: 1, skipped: 1 });
});

test.each(["thread", "process"])(
  "a request is cancelled alone, waiting, running or deaf, on a %s",
  async (isolation) => {
    const { value, project } = await script(`
    const wait = task("wait", async ({ how }, ctx) => {
      note(how);
      if (how === "heeds") await new Promise((resolve) => ctx.signal.addEventListener("abort", resolve));
      if (how === "deaf") for (;;);
      return { aborted: ctx.signal.aborted, where: where() };
    });
    const main = pipeline("main", ({ how }) => wait({ how }));
    const service = await open(main, { store: "memory", workers: 1, maxInFlight: 2, graceMs: 300, isolation: "${isolation}" });
    const start = (how) => {
      const controller = new AbortController();
      return { result: service.run({ how }, { signal: controller.signal }), cancel: () => controller.abort() };
    };
    const first = await service.run({ how: "first" });
    const [heeds, queued, inLine, next] = ["heeds", "queued", "in line", "next"].map(start);
    await noted("heeds");
    inLine.cancel();
    queued.cancel();
    const early = await Promise.all([inLine.result, queued.result]);
    heeds.cancel();
    const [deaf, last] = ["deaf", "last"].map(start);
    await noted("deaf");
    deaf.cancel();
    const rest = await Promise.all([heeds, next, deaf, last].map(({ result }) => result));
    const never = await service.run({ how: "never" }, { signal: AbortSignal.abort() });
    await service.close();
    report({ first: first.outputs.where, all: [...early, ...rest, never].map(brief), counts: early[0].counts });
  `);
    const [ofRun, ofTask] = ["main cancelled AbortError", "wait cancelled AbortError"];
    const sameWorker = { aborted: false, where: value.first };
    const newWorker = { aborted: false, where: expect.not.stringMatching(`^${value.first}$`) };
    expect(value.all).toEqual([ofRun, ofRun, ofTask, sameWorker, ofTask, newWorker, ofRun]);
    expect(value.counts).toEqual({ ran: 0, cached: 0, failed: 0, skipped: 1 });
    expect(project.notes()).toEqual(["first", "heeds", "next", "deaf", "last"]);
  },
);

test("the service's signal cancels every request and closes it, and one signal serves many requests quietly", async () => {
  const { value, stderr } = await script(`
    const wait = task("wait", (_, { signal }) => (note("in"), new Promise((resolve) => signal.addEventListener("abort", () => resolve()))));
    const main = pipeline("main", () => wait());
    const [whole, own] = [new AbortController(), new AbortController()];
    const service = await open(main, { ...MEMORY, signal: whole.signal });
    const closed = new Promise((resolve) => service.on("closed", resolve));
    const results = range(100).map(() => service.run({}, { signal: own.signal }));
    await noted("in");
    whole.abort();
    const kinds = (await Promise.all(results)).map(({ errors }) => errors[0].kind);
    await closed;
    report([...new Set(kinds), await refusal(open(main, { ...MEMORY, signal: whole.signal }))]);
  `);
  expect(value).toEqual(["cancelled", expect.stringMatching(/^AbortError/)]);
  expect(stderr).toBe("");
});
