import { expect, test } from "vitest";
import { runCases } from "./support.js";

const COMMON = `
  class NetworkError extends Error {}
  class Refused extends NetworkError {}
  const say = (text) => append("said", text);
  const refuse = task("refuse", () => { throw new Refused("no entry"); });
  const failing = (text) => sequence([say(text), fail(text + " failed")]);
`;
const said = ({ outputs }) => outputs.said.join(" ");

test("handlers take errors by class, name or code, wherever they were thrown", async () => {
  const r = await runCases(`${COMMON}
    const read = task("read", () => void fs.readFileSync("absent.txt"));
    const exit = task("exit", () => process.exit(3));
    const giveUp = task("giveUp", () => { throw new StepFailedError("not me"); });
    const end = task("end", () => { throw new (class Worse extends FatalError {})("the end"); });
    const cases = {
      order: [tryCatch([say("a"), failing("b"), say("c")], { on: StepFailedError, steps: say("handler") }, { finally: say("finally") })],
      worker: [
        tryCatch(refuse, [
          { on: TypeError, steps: say("type") },
          { on: [RangeError, NetworkError], steps: say("{error}") },
          { on: Refused, steps: say("too late") },
        ]),
        tryCatch(read, { on: "ENOENT", steps: say("{error.code}") }),
        tryCatch(exit, { steps: say("crashed") }),
        tryUntil([giveUp, say("next")]),
      ],
      here: [tryCatch(set({ x: () => { throw new Refused("here"); } }), { on: NetworkError, steps: say("{error}") })],
      unmatched: [tryCatch(refuse, { on: TypeError }, { finally: say("finally") }), say("after")],
      grouped: [sequence([say("foo"), fail("boom"), say("eek")], { finally: say("bar") })],
      ownFinally: { steps: fail("boom"), options: { finally: say("bar") } },
      badHandler: [tryCatch(fail("one"), [{ steps: fail("two") }, { steps: say("second handler") }], { finally: say("finally") })],
      badFinally: [sequence(fail("one"), { finally: fail("two") })],
      all: [captureErrors("errors", [set({ x: 1 }), fail("a{x}"), fail("b")]), captureErrors("none", [])],
      first: [captureErrors("errors", [fail("a"), fail("b")], { tryAll: false })],
      only: [captureErrors("errors", [fail("a"), requireVars(["x"])], { on: StepFailedError })],
      firstTry: [tryUntil([say("a"), say("b")], { otherwise: say("default") })],
      noTry: [tryUntil(["a", "b", "c"].map(failing), { otherwise: say("default") })],
      noDefault: [tryUntil(failing("a")), say("after")],
      otherError: [tryUntil([requireVars(["x"]), say("b")])],
      fatal: [captureErrors("errors", tryCatch(tryUntil(end, { on: Error }), {}, { finally: [say("finally"), fail("mild")] }))],
    };`);
  expect(said(r.order)).toBe("a b handler finally");
  expect(r.worker).toMatchObject({ ok: true, errors: [] });
  expect(r.worker.outputs.said).toEqual(["Refused: no entry", "ENOENT", "crashed", "next"]);
  expect(said(r.here)).toBe("Refused: here");
  expect(r.unmatched).toMatchObject({ outputs: { said: ["finally"] }, errors: [{ task: "refuse", name: "Refused" }] });
  expect(r.grouped).toMatchObject({ outputs: { said: ["foo", "bar"] }, errors: [{ name: "StepFailedError" }] });
  expect([r.ownFinally.ok, said(r.ownFinally)]).toEqual([false, "bar"]);
  expect([r.badHandler.errors[0].message.split("\n")[0], said(r.badHandler)]).toEqual(["two", "finally"]);
  expect(r.badFinally.errors[0].message).toMatch(/^two\nSteps: badFinally > sequence > finally > fail/);
  expect(r.badFinally.logged).toContain("  Also failed: StepFailedError in fail: one");
  expect(r.all.outputs).toEqual({
    errors: ["a1", "b"].map((message) => ({ name: "StepFailedError", message })),
    none: [],
  });
  expect(r.first.outputs.errors).toHaveLength(1);
  expect(r.only).toMatchObject({ outputs: { errors: [{ message: "a" }] }, errors: [{ name: "VariableError" }] });
  expect([r.firstTry, r.noTry, r.noDefault].map(said)).toEqual(["a", "a b c default", "a after"]);
  expect(r.noDefault.logged.join()).toContain("No step of tryUntil succeeded");
  expect(r.otherError.errors).toMatchObject([{ name: "VariableError" }]);
  expect(r.fatal).toMatchObject({ outputs: { errors: [], said: ["finally"] }, errors: [{ name: "Worse" }] });
});

test("no handler catches cancelling", async () => {
  const r = await runCases(`${COMMON}
    const hang = task("hang", (_, { signal }) => new Promise((_, reject) => {
      signal.addEventListener("abort", () => reject(new Refused("stopped")));
      fs.writeFileSync("hanging", "");
    }));
    const guarded = (body) => [captureErrors("errors", tryCatch(body, { steps: say("caught") }, { finally: say("finally") })), say("after")];
    const cancelled = (make) => {
      const controller = new AbortController();
      return { steps: guarded(make(() => controller.abort())), signal: controller.signal };
    };
    const later = (act) => set({ x: () => void act() });
    const cases = {
      inTask: cancelled((abort) => [later(async () => { while (!fs.existsSync("hanging")) await sleep(5); abort(); }), hang]),
      inFunction: cancelled((abort) => [later(() => setTimeout(abort, 5)), set({ never: () => new Promise(() => {}) })]),
      inLoop: cancelled((abort) => [later(() => setTimeout(abort, 5)), forEach("n", () => range(5000), later(() => block(1)))]),
    };`);
  for (const result of [r.inTask, r.inFunction, r.inLoop]) {
    expect(result.ok).toBe(false);
    expect(result.outputs).toEqual({ errors: [] });
    expect(new Set(result.errors.map(({ kind }) => kind))).toEqual(new Set(["cancelled"]));
  }
});

test("a failure shows its path and each scope's variables as they were", async () => {
  const r = await runCases(`${COMMON}
    const cases = {
      deploy: {
        inputs: { hosts: ["a", "b"] },
        options: { finally: [set({ hosts: "changed" }), say("late")] },
        steps: [say("early"), forEach("host", "hosts", ifThen(({ host }) => host === "b", step(refuse, { name: "upload" })))],
      },
      own: [fail("on purpose")],
    };`);
  expect(r.deploy.errors).toMatchObject([{ task: "refuse", kind: "threw", name: "Refused" }]);
  expect(r.deploy.errors[0].message.split("\n")).toEqual([
    "no entry",
    "Steps: deploy > forEach host in hosts > item 2 of 2 > ifThen (...) > true > upload",
    "Variables:",
    "  deploy: hosts = [ 'a', 'b' ], said = [ 'early' ]",
    "  item 2 of 2: host = 'b'",
  ]);
  expect(r.own.errors[0].stack).toMatch(/main\.mjs:\d+/);
});
