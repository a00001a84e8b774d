import { isDeepStrictEqual } from "node:util";
import { Secrets } from "../util/known-secrets.js";
import { isPlainObject, tagOfPlain } from "../util/objects.js";
import { show } from "../util/text.js";
import type { OutputPort } from "./definitions.js";
import { Column, expressionIn, isCompound, sharedValues, Wrapped, type Expression } from "./nodes.js";
import { toExpression } from "./parse-args.js";
import { showIssues, validate, type Verdict } from "./schema.js";

/** The values in an argument that are known before the run, and the way to put others in their place. */
interface Contents {
  readonly values: readonly unknown[];
  rebuild(values: readonly unknown[]): unknown;
}

export function holdsReference(value: unknown, seen = new Set<unknown>()): boolean {
  if (expressionIn(value)) return true;
  if (!(Array.isArray(value) || (isPlainObject(value) && !tagOfPlain(value))) || seen.has(value)) return false;
  seen.add(value);
  return Object.values(value).some((item) => holdsReference(item, seen));
}

/** A validator may hand back a copy, which has to be shared if the original was. */
function likeOriginal(original: unknown, copy: unknown): unknown {
  if (isDeepStrictEqual(original, copy)) return original;
  if (sharedValues.has(original as object) && typeof copy === "object" && copy !== null) sharedValues.add(copy);
  return copy;
}

/** A literal is one value, a sweep is each of its values, and a `file()` is its path. */
export function contentsOf(argument: unknown): Contents {
  if (!holdsReference(argument)) return { values: [argument], rebuild: ([value]) => likeOriginal(argument, value) };
  const whole = expressionIn(argument);
  const items = whole?.kind === "column" ? whole.values : whole?.kind === "file" ? [whole.inner] : [];
  const isLiteral = (item: Expression): boolean => !isCompound(item) || item.kind === "constant";
  if (items.length === 0 || !items.every(isLiteral)) return { values: [], rebuild: () => argument };
  const values = items.map((item) => (isCompound(item) && item.kind === "constant" ? item.value : item));
  const rebuild = (checked: readonly unknown[]): unknown => {
    const kept = checked.map((value, i) => likeOriginal(values[i], value));
    if (kept.every((value, i) => Object.is(value, values[i]))) return argument;
    const inner = kept.map((value) => toExpression(value, new Map()));
    return whole?.kind === "column" ? new Column(whole.axis, inner) : new Wrapped("file", inner[0]);
  };
  return { values, rebuild };
}

/** One verdict from those of all the declarations of a port. */
export function joinVerdicts(verdicts: readonly Verdict[]): Verdict {
  const issues = verdicts.flatMap((verdict) => verdict.issues ?? []);
  if (verdicts.some((verdict) => verdict.issues)) return { issues };
  const [value, ...others] = verdicts.map((verdict) => (verdict as { value: unknown }).value);
  const other = others.findIndex((one) => !isDeepStrictEqual(one, value));
  if (other < 0) return { value };
  const message =
    `The ports that it feeds turn it into different values, ${show(value)} and ${show(others[other])}. ` +
    "Declare it on the pipeline, or give each port an input of its own";
  return { issues: [{ message }] };
}

/** Checks an argument where there is no waiting, so a port with an async validator lets it pass. */
export function checkAtOnce({ name, schemas }: OutputPort, argument: unknown, problems: string[]): unknown {
  if (schemas.length === 0) return argument;
  const { values, rebuild } = contentsOf(argument);
  const checked = values.map((value) => {
    const verdicts = schemas.map((schema) => validate(schema, value));
    if (verdicts.some((verdict) => verdict instanceof Promise)) return value;
    const verdict = joinVerdicts(verdicts as Verdict[]);
    if (!verdict.issues) return verdict.value;
    const secrets = new Secrets({ [name]: value });
    problems.push(
      secrets.redact(`The input "${name}" cannot be ${secrets.show(name, value)}. ${showIssues(verdict.issues)}.`),
    );
    return value;
  });
  return rebuild(checked);
}
