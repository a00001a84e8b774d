import { DEFINITION, definitionOf, type PipelineDefinition } from "../model/definitions.js";
import { bodies, signatureOf } from "../model/signature.js";
import { InvalidError } from "../util/errors.js";
import { show } from "../util/text.js";

type Fields = Record<string, unknown>;

/** What to run, and with which inputs. A task gets a pipeline around it, whose edge checks the ports that it declares. */
export function runnable(subject: unknown, inputs: Fields): { pipeline: unknown; inputs: Fields } {
  const task = definitionOf(subject);
  if (task?.kind === "pipeline") return { pipeline: subject, inputs };
  if (task?.kind !== "task")
    throw new InvalidError(`runTest() takes a task, a pipeline or a workflow first, not ${show(subject)}.`);

  const declared = Object.keys(task.options.inputs ?? {});
  const isDeclared = ([name]: [string, unknown]): boolean => declared.includes(name);
  // The other inputs go straight to the task, as they would from a body: only its types say which it needs.
  const others = Object.entries(inputs).filter((entry) => !isDeclared(entry));
  const body = (checked: unknown): unknown => {
    const given = declared.map((name) => [name, (checked as Fields)[name]]).filter(([, value]) => value !== undefined);
    return (subject as (args: unknown) => unknown)(Object.fromEntries([...others, ...given]));
  };
  const { name, site, ordinal, address, options } = task;
  const signature = (): ReturnType<typeof signatureOf> => signatureOf(task);
  const definition: PipelineDefinition = { kind: "pipeline", name, site, ordinal, address, options, body, signature };
  bodies.set(body, definition);
  return {
    pipeline: Object.assign(() => {}, { [DEFINITION]: definition }),
    inputs: Object.fromEntries(Object.entries(inputs).filter(isDeclared)),
  };
}
