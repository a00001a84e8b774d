import { expect, test } from "vitest";
import { pipeline } from "../../src/model/pipeline.js";
import { task } from "../../src/model/task.js";
import * as flow from "../../src/workflow/index.js";

const work = task("work", () => {});
const note = flow.log("note");

test.each([
  [() => flow.workflow([work]), "a name first"],
  [() => flow.workflow("w", [work, 7]), /Step 2 of workflow\(\) is 7, which is no step/],
  [() => flow.workflow("w", [[work]]), "wrap it in sequence"],
  [() => flow.workflow("w", [], { output: [] }), 'Did you mean "outputs"?'],
  [() => flow.sequence(note, note), "several steps go in one list"],
  [() => flow.step(note), "a task, a pipeline, a workflow or a function first"],
  [() => flow.step(work, { inputs: { a: 1 } }), "variables' names or functions"],
  [
    () =>
      flow.step(
        task("t", () => {}, { cache: false }),
        { cache: true },
      ),
    "says cache: false",
  ],
  [() => flow.step(flow.workflow("w", []), { cache: true }), "never cached"],
  [() => flow.step(flow.workflow("w", []), { outputs: { a: "b" } }), 'has no output "a"'],
  [
    () =>
      flow.step(
        pipeline("p", () => {}),
        { cache: false },
      ),
    "Set cache: false on its tasks",
  ],
  [() => flow.set("a", 1), "an object of variables"],
  [() => flow.requireVars({ a: "strng" }), 'Did you mean "string"?'],
  [() => flow.log("a", { level: "loud" }), "one of debug, info, warn, error"],
  [() => flow.ifThen(true, []), "a variable's name or a function"],
  [() => flow.switchOn("a", [work]), "an object or a Map"],
  [() => flow.forEach("k, v", "pairs", []), '["key", "value"]'],
  [() => flow.forEach("n", "ns", [], { parallel: 0 }), "a whole number from 1"],
  [() => flow.forEach("n", "ns", [], { flatten: true }), 'Name them in "collect"'],
  [() => flow.tryCatch(work, note), "handlers such as"],
  [() => flow.tryCatch(work, { on: Date }), "error classes"],
  [() => flow.captureErrors("e", work, { on: flow.FatalError }), "cannot catch FatalError"],
  [() => flow.tryUntil([]), "at least one step"],
])("%s is refused", (define, message) => {
  expect(define).toThrow(message);
});

test("steps have names and labelled branches", () => {
  const outline = ({ name, branches = [] }) => [
    name,
    ...branches.map(({ label, steps }) => ({ [label]: steps.map(outline) })),
  ];
  const body = flow.ifThen("ready", work, flow.forEach("n", "ns", flow.set({ a: 1 })));
  expect(outline(flow.tryCatch(body, { on: [TypeError, "ENOENT"] }, { finally: work }))).toEqual([
    "tryCatch",
    { try: [["ifThen ready", { true: [["work"]] }, { false: [["forEach n in ns", { loop: [["set a"]] }]] }]] },
    { "catch TypeError, ENOENT": [] },
    { finally: [["work"]] },
  ]);
});
