// The model: what users define, and the nodes that a pipeline's body records when it is traced. A body sees references,
// never values, and no task runs here. No I/O.
import { checkOptionsOf } from "../util/rules.js";
import { define, holding, type PipelineDefinition } from "./definitions.js";
import { DECLARATION_RULES, defaultsFor, keepOptions } from "./schema.js";
import type { Accepted, Declarations, Flat, Promised, Received, Schemas, SchemasFor } from "./schema.js";
import { bodies } from "./signature.js";
import { captureSite } from "./site.js";
import { survey } from "./survey.js";
import { checkNameAndFunction } from "./task.js";
import { activeTrace, requireTrace, type Trace } from "./trace.js";
import type { Args, CallArgs, Inputs, IsSwept, Lifted, Made, ValueOf } from "./types.js";

declare const ports: unique symbol;

/** Wired tasks. Pass it to `run`, or call it in another pipeline's body as you would a task. */
export interface Pipeline<I, R> extends Made<"pipeline"> {
  <A extends Args<I> = never>(...args: CallArgs<A, I>): Lifted<R, IsSwept<A>>;
  /** The name that it was defined with. */
  readonly name: string;
  readonly [ports]: { readonly inputs: I; readonly returns: R };
}

/** The tag rules out a promise, and so an async body. */
type Returned = (object & { readonly [Symbol.toStringTag]?: never }) | void;
type Returning<D extends Schemas> = [keyof D] extends [never] ? Returned : Args<Promised<D>>;
type Values<P> = Flat<{ [K in keyof P]: ValueOf<P[K]> }>;

/** The third argument of `pipeline`, apart from the declarations of its ports. */
export interface PipelineOptions {
  /** Shown by `millrace list`, as in `"Finds the best rate"`. */
  readonly description?: string;
}

/**
 * Defines a pipeline whose inputs are declared, with a Standard Schema validator each. They give `body` its types.
 *
 * @example
 * pipeline("data", ({ size }) => load({ size }), { inputs: { size: z.number().default(1000) } });
 */
export function pipeline<In extends Schemas, R extends Returning<Out>, Out extends Schemas = Record<never, never>>(
  name: string,
  body: (inputs: Inputs<Received<NoInfer<In>>>) => R,
  options: PipelineOptions & {
    /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
    readonly inputs: In;
    /** A Standard Schema validator for each output, as in `{ loss: z.number() }`. */
    readonly outputs?: Out;
  },
): Pipeline<Accepted<In>, R>;
/** Defines a pipeline whose outputs are declared. */
export function pipeline<P extends object, R extends Returning<Out>, Out extends Schemas>(
  name: string,
  body: (inputs: P) => R,
  options: PipelineOptions & {
    /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
    readonly inputs?: SchemasFor<Values<NoInfer<P>>>;
    /** A Standard Schema validator for each output, as in `{ loss: z.number() }`. */
    readonly outputs: Out;
  },
): Pipeline<Values<P>, R>;
/**
 * Defines a pipeline. `body` wires tasks together and returns an object of named references, or nothing.
 *
 * @example
 * export default pipeline("search", ({ size }: Inputs<{ size: number }>) => {
 *   const { xs } = load({ size });
 *   return { losses: gather(fit({ xs, rate: sweep([0.1, 0.01]) }).loss) };
 * });
 */
export function pipeline<P extends object = object, R extends Returned = void>(
  name: string,
  body: (inputs: P) => R,
  options?: PipelineOptions & {
    /** A Standard Schema validator for each input, as in `{ size: z.number() }`. */
    readonly inputs?: SchemasFor<Values<NoInfer<P>>>;
  },
): Pipeline<{ -readonly [K in keyof P]: ValueOf<P[K]> }, R>;
export function pipeline(name: string, fn: (inputs: never) => unknown, given: object = {}): unknown {
  checkNameAndFunction("pipeline", name, fn);
  checkOptionsOf(`Pipeline "${name}"`, given, DECLARATION_RULES);
  const options = keepOptions<Declarations>(given);
  const written = fn as PipelineDefinition["body"];
  const { inputs } = options;
  const body = inputs ? (values: unknown) => written(filled(values as Record<string, unknown>, inputs)) : written;
  const fields = { kind: "pipeline", body, written, options, survey } as const;
  return pipelineFor(define<PipelineDefinition>(fields, name, captureSite(pipeline), activeTrace()?.frame));
}

/** What users hold of a pipeline. */
export function pipelineFor(
  definition: PipelineDefinition,
  enter = (trace: Trace, value: unknown): unknown => trace.callPipeline(definition, { value }),
): unknown {
  const { name, body } = definition;
  bodies.set(body, definition);
  const fix = "Pass it to run() without calling it, as in run(pipeline, { inputs }), or call it in another's body.";
  const call = (value?: unknown): unknown => enter(requireTrace(`The pipeline "${name}"`, fix), value);
  return holding(call, name, definition);
}

/** Adds the declared defaults. A copy would read every name, and so hide those that are misspelt. */
function filled(inputs: Record<string, unknown>, schemas: Schemas): object {
  return new Proxy(defaultsFor(inputs, schemas), {
    get: (defaults, name) => Reflect.get(Object.hasOwn(defaults, name) ? defaults : inputs, name) as unknown,
    has: (defaults, name) => Object.hasOwn(defaults, name) || name in inputs,
    ownKeys: (defaults) => [...new Set([...Reflect.ownKeys(inputs), ...Object.keys(defaults)])],
    getOwnPropertyDescriptor: (defaults, name) =>
      Reflect.getOwnPropertyDescriptor(Object.hasOwn(defaults, name) ? defaults : inputs, name),
  });
}
