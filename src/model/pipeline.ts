import { define, DEFINITION, type PipelineDefinition } from "./definitions.js";
import { captureSite } from "./site.js";
import { checkNameAndFunction } from "./task.js";
import { activeTrace, requireTrace } from "./trace.js";
import type { Args, CallArgs, IsSwept, Lifted, ValueOf } from "./types.js";

declare const ports: unique symbol;

/** Wired tasks. Pass it to `run`, or call it in another pipeline's body as you would a task. */
export interface Pipeline<I, R> {
  <A extends Args<I> = never>(...args: CallArgs<A, I>): Lifted<R, IsSwept<A>>;
  readonly name: string;
  readonly [ports]: { readonly inputs: I; readonly returns: R };
}

/** The tag rules out a promise, and so an async body. */
type Returned = (object & { readonly [Symbol.toStringTag]?: never }) | void;

/** Defines a pipeline. `body` wires tasks together and returns an object of named references, or nothing. */
export function pipeline<P extends object = object, R extends Returned = void>(
  name: string,
  body: (inputs: P) => R,
): Pipeline<{ -readonly [K in keyof P]: ValueOf<P[K]> }, R> {
  checkNameAndFunction("pipeline", name, body);
  const fields = { kind: "pipeline", body } as PipelineDefinition;
  const definition = define<PipelineDefinition>(fields, name, captureSite(pipeline), activeTrace()?.frame);
  const call = (value?: unknown): unknown => requireTrace(`The pipeline "${name}"`).callPipeline(definition, { value });
  return Object.freeze(
    Object.defineProperties(call, { name: { value: name }, [DEFINITION]: { value: definition } }),
  ) as never;
}
