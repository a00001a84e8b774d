import { types } from "node:util";
import { InvalidError } from "../util/errors.js";
import { show } from "../util/text.js";
import { definitionOf, type PipelineDefinition, type Signature, type TaskDefinition } from "./definitions.js";
import { withDefaults } from "./parse-args.js";
import { bodies, signatureOf } from "./signature.js";
import { activeTrace } from "./trace.js";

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

/** A pipeline that has the task's name, address and ports. By default its body only calls the task. */
export function pipelineAround(task: TaskDefinition, body = bodyCalling(task)): PipelineDefinition {
  const { name, site, ordinal, address, options } = task;
  const signature = (): Signature => signatureOf(task);
  const definition: PipelineDefinition = { kind: "pipeline", name, site, ordinal, address, options, body, signature };
  bodies.set(body, definition);
  return definition;
}

function bodyCalling(task: TaskDefinition): PipelineDefinition["body"] {
  const { options } = task;
  return (values) => {
    const given = values as Record<string, unknown>;
    const { inputs, open } = signatureOf(task);
    const names = [...inputs.map((port) => port.name), ...(open ? Object.keys(given) : [])];
    // What is absent stays so, and gets the task's own default.
    const args = Object.fromEntries(names.flatMap((key) => (given[key] === undefined ? [] : [[key, given[key]]])));
    return activeTrace()!.callTask(task, options.inputs ? withDefaults(args, options.inputs) : args);
  };
}

/** `use` is what is to be done with it, such as `run`. */
export function pipelineIn(value: unknown, use = "run"): PipelineDefinition {
  const definition = definitionOf(value);
  if (definition?.kind === "pipeline") return definition;
  if (definition?.kind === "task") return pipelineAround(definition);
  throw new InvalidError(
    `Only a pipeline or a task can be ${use}, and ${show(value)} is neither. ${pipelineAdvice(value)}`,
  );
}
