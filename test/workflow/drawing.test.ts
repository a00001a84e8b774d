import { expect, test } from "vitest";
import { definitionOf } from "../../src/model/definitions.js";
import { drawWorkflow, rootOf } from "../../src/report/graph/workflow-drawing.js";
import * as flow from "../../src/workflow/index.js";

function reachesEnd(step) {
  const { boxes } = drawWorkflow(rootOf(definitionOf(flow.workflow("w", [step]))), false);
  return boxes.some(({ kind }) => kind === "output");
}

test.each([
  ["fail", flow.fail],
  ["fatal", flow.fatal],
])("only millrace's own %s ends a workflow's drawing", (name, own) => {
  const namesake = { [name]: () => {} }[name];
  expect([own("no"), namesake, flow.step(() => {}, { name })].map(reachesEnd)).toEqual([false, true, true]);
});
