import { types } from "node:util";
import { InvalidError } from "../util/errors.js";
import { show } from "../util/text.js";
import { definitionOf, type PipelineDefinition } from "./definitions.js";

/** How to get a pipeline from what was passed in place of one. */
export function pipelineAdvice(value: unknown): string {
  const name = definitionOf(value)?.name;
  if (name !== undefined) return `Wrap it: pipeline("main", () => ${name}({ ... })).`;
  if (types.isPromise(value)) return "Await it first.";
  if (typeof value === "string" || value instanceof URL)
    return "Import the pipeline from its module, or read a YAML or JSON file with loadPipeline().";
  if (definitionOf((value as { default?: unknown } | null | undefined)?.default)) return "Pass its default export.";
  return "Make one with pipeline(name, body).";
}

/** `use` is what only a pipeline can be, such as `run`. */
export function pipelineIn(value: unknown, use = "run"): PipelineDefinition {
  const definition = definitionOf(value);
  if (definition?.kind === "pipeline") return definition;
  const problem = definition
    ? `"${definition.name}" is a task, and only a pipeline can be ${use}.`
    : `Only a pipeline can be ${use}, and ${show(value)} is none.`;
  throw new InvalidError(`${problem} ${pipelineAdvice(value)}`);
}
