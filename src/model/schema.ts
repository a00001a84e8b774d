import { isPlainObject } from "../util/objects.js";
import type { Rule } from "../util/rules.js";
import { messageOf } from "../util/text.js";

interface Issue {
  /** What is wrong. */
  readonly message: string;
  /** Where in the value. */
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export type Verdict<T = unknown> =
  { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** A Standard Schema validator, such as one of zod or valibot. */
export interface Schema<Given = unknown, Value = Given> {
  readonly "~standard": {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => Verdict<Value> | Promise<Verdict<Value>>;
    readonly types?: { readonly input: Given; readonly output: Value } | undefined;
  };
}

export type Schemas = Readonly<Record<string, Schema>>;

/** What a task or pipeline says about itself. None of it is in a cache key. */
export interface Declarations {
  readonly description?: string;
  readonly inputs?: Schemas;
  readonly outputs?: Schemas;
}

type GivenTo<S extends Schema> = NonNullable<S["~standard"]["types"]>["input"];
type MadeBy<S extends Schema> = NonNullable<S["~standard"]["types"]>["output"];

/** Spells a type out, so that editors and declaration files show its members. */
export type Flat<T> = T extends unknown ? { -readonly [K in keyof T]: T[K] } : never;

/** `T`, with each member optional whose schema does without a value. */
type Loosened<D extends Schemas, T extends Record<keyof D, unknown>> = Flat<
  { [K in keyof D as undefined extends GivenTo<D[K]> ? never : K]: T[K] } & {
    [K in keyof D as undefined extends GivenTo<D[K]> ? K : never]?: T[K];
  }
>;

/** What a function with these declared inputs receives. */
export type Received<D extends Schemas> = Flat<{ [K in keyof D]: MadeBy<D[K]> }>;
/** What it is called with in a pipeline's body. */
export type Wired<D extends Schemas> = Loosened<D, { [K in keyof D]: MadeBy<D[K]> }>;
/** The same for a pipeline, which a run also gives values that are yet to be converted. */
export type Accepted<D extends Schemas> = Loosened<D, { [K in keyof D]: GivenTo<D[K]> | MadeBy<D[K]> }>;
/** What a function with these declared outputs must return. */
export type Promised<D extends Schemas> = Loosened<D, { [K in keyof D]: GivenTo<D[K]> }>;
/** Declarations for some of the inputs of a function that has types of its own. */
export type SchemasFor<I> = [keyof I] extends [never] ? Schemas : { readonly [K in keyof I]?: Schema<unknown, I[K]> };

const isSchema = (value: unknown): boolean => typeof (value as Schema | null)?.["~standard"]?.validate === "function";

const SCHEMAS: Rule = [
  "an object with a Standard Schema validator for each name, such as { size: z.number() }",
  (value) => isPlainObject(value) && !isSchema(value) && Object.values(value).every(isSchema),
];

export const DECLARATION_RULES: Record<keyof Declarations, Rule> = {
  description: ["a string", (value) => typeof value === "string"],
  inputs: SCHEMAS,
  outputs: SCHEMAS,
};

/** Copies the options, so that a definition cannot change afterwards. */
export function keepOptions<Options extends Declarations>(options: Options): Options {
  const copy = { ...options };
  for (const side of ["inputs", "outputs"] as const) {
    if (options[side]) Object.assign(copy, { [side]: Object.freeze({ ...options[side] }) });
  }
  return Object.freeze(copy);
}

/** Never throws or rejects: a validator that does has refused the value. */
export function validate(schema: Schema, value: unknown): Verdict | Promise<Verdict> {
  const refuse = (error: unknown): Verdict => ({ issues: [{ message: `Its validator threw: ${messageOf(error)}` }] });
  try {
    const verdict = schema["~standard"].validate(value);
    return "then" in verdict ? Promise.resolve(verdict).catch(refuse) : verdict;
  } catch (error) {
    return refuse(error);
  }
}

const absences = new WeakMap<Schema, Verdict | undefined>();

/** What a schema makes of a missing value, or `undefined` if it cannot say at once. */
export function whenAbsent(schema: Schema): Verdict | undefined {
  if (!absences.has(schema)) {
    const verdict = validate(schema, undefined);
    absences.set(schema, verdict instanceof Promise ? undefined : verdict);
  }
  return absences.get(schema);
}

export function acceptsAbsence(schema: Schema): boolean {
  const verdict = whenAbsent(schema);
  return verdict !== undefined && !verdict.issues;
}

/** The declared defaults of the inputs that `given` lacks. It reads every declared name. */
export function defaultsFor(given: Record<string, unknown>, schemas: Schemas): Record<string, unknown> {
  const entries = Object.entries(schemas).flatMap(([name, schema]) => {
    const verdict = given[name] === undefined ? whenAbsent(schema) : undefined;
    return verdict && !verdict.issues && verdict.value !== undefined ? [[name, verdict.value] as const] : [];
  });
  return Object.fromEntries(entries);
}

export function showIssues(issues: readonly Issue[]): string {
  const MOST_SHOWN = 3;
  const texts = issues.slice(0, MOST_SHOWN).map(({ message, path = [] }) => {
    const keys = Array.from(path, (step) => String(typeof step === "object" ? step.key : step));
    return `${keys.length > 0 ? `at ${keys.join(".")}: ` : ""}${message.replace(/\.$/, "")}`;
  });
  return texts.join("; ") + (issues.length > MOST_SHOWN ? `; and ${issues.length - MOST_SHOWN} more` : "");
}
