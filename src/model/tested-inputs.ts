import { inputTestsOf, type InputTest } from "../inspect/input-tests.js";
import type { PipelineDefinition } from "./definitions.js";
import { isCompound, type Composite, type Expression } from "./nodes.js";

/** A problem for each given input that would send the body the wrong way. */
export function findTestedInputs({ name, written }: PipelineDefinition, { keys, items }: Composite): string[] {
  if (!written || keys!.length === 0) return [];
  return inputTestsOf(written)
    .filter(({ input, kind }) => misleads(kind, items[keys!.indexOf(input)]))
    .map(
      ({ input, kind }) =>
        `The body of "${name}" ${kind === "comparison" ? "compares" : "tests"} its input "${input}". ` +
        `There an input is a reference, which is always true and equals no value. ` +
        `Branch with when(${input}, ...) or match(${input}, ...), or decide in a task.`,
    );
}

function misleads(kind: InputTest["kind"], given: Expression): boolean {
  if (given === undefined) return false;
  if (kind === "comparison") return true;
  if (!isCompound(given)) return !given;
  if (given.kind === "constant") return !given.value;
  return given.kind === "input" ? misleads(kind, given.inner) : kind === "flag";
}
