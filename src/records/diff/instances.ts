// What differs between two instances that have the same config.
import type { Entry } from "../../cache/entry.js";
import { readIdentities } from "../../cache/reasons.js";
import { MISSING, subjectOf, type Observation } from "../../observe/observations.js";
import { BY_NAME } from "../../util/known-secrets.js";
import { isSecretName, MASK } from "../../util/secrets.js";
import { show } from "../../util/text.js";
import { Digest } from "../../values/decode.js";
import { identityOf, portNames, portOf } from "../../values/outputs.js";
import { readsAndWritesOf } from "../entries.js";
import { fieldsIn } from "../fields.js";
import type { Field } from "../format.js";
import { peek } from "../stored-values.js";
import type { Metric } from "../../model/result.js";
import type { Difference, NamedChange } from "./types.js";

/** What is known of an instance. */
export interface Compared {
  readonly name: string;
  /** For people. */
  readonly config: string;
  /** `undefined` if it has not ended, or never started. */
  readonly ending: string | undefined;
  readonly key: string | undefined;
  readonly inputs: string | undefined;
  /** Only if it is the one that this run used. */
  readonly entry: Entry | undefined;
  /** Whether it had a result that the store does not hold. */
  readonly lacksResult: boolean;
  metrics(): Record<string, Metric> | undefined;
}

export type Found = readonly [kind: Difference["kind"], changes: readonly NamedChange[]];

export function fieldChanges(before: readonly Field[], after: readonly Field[]): NamedChange[] {
  const earlier = new Map(before.map((field) => [field.name, field]));
  const changes: NamedChange[] = [];
  for (const { name, text, digest } of after) {
    const old = earlier.get(name);
    earlier.delete(name);
    if (old && (old.digest && digest ? old.digest === digest : old.text === text)) continue;
    const sides = { ...(old?.text && { before: old.text }), ...(text && { after: text }) };
    changes.push({ name, change: old ? "changed" : "added", ...sides });
  }
  for (const { name, text } of earlier.values())
    changes.push({ name, change: "removed", ...(text && { before: text }) });
  return changes;
}

function inputFields(identities: string): Field[] {
  return Array.from(readIdentities(identities), ([name, value]) =>
    value instanceof Digest
      ? { name, text: isSecretName(name) ? MASK : "", digest: value.text }
      : { name, text: show(value), digest: `${typeof value} ${typeof value === "string" ? value : show(value)}` },
  );
}

function observedFields(observations: readonly Observation[]): Field[] {
  const states = new Map<string, string>();
  for (const observation of observations) {
    const [kind, , state = MISSING] = observation;
    const name = subjectOf(observation);
    states.set(name, `${states.get(name) ?? ""}${kind} ${state} `);
  }
  return Array.from(states, ([name, digest]) => ({ name, text: "", digest }));
}

async function outputFields(port: string, packed: string | undefined): Promise<Field[]> {
  if (packed === undefined) return [];
  const whole = { name: port, text: "", digest: identityOf(packed) };
  const loaded = await peek(packed);
  const fields = loaded ? fieldsIn({ [port]: loaded.value }, BY_NAME) : [whole];
  return fields.every(({ digest }) => digest) ? fields : [whole];
}

async function outputChanges(before: string, after: string): Promise<NamedChange[]> {
  const changes: NamedChange[] = [];
  for (const port of new Set([...portNames(after), ...portNames(before)])) {
    const [old, now] = [portOf(before, port), portOf(after, port)];
    if (old && now && identityOf(old) === identityOf(now)) continue;
    changes.push(...fieldChanges(await outputFields(port, old), await outputFields(port, now)));
  }
  return changes;
}

function metricFields(instance: Compared): Field[] {
  return Object.entries(instance.metrics() ?? {}).map(([name, { last, min, max, count, values }]) => ({
    name,
    text: String(last),
    digest: [min, max, count, values].join(),
  }));
}

/** `withReads` is false if a run is of the first release, which observed nothing. */
export async function differencesOf(before: Compared, after: Compared, withReads: boolean): Promise<Found[]> {
  const found: Found[] = [];
  if (before.ending !== after.ending) {
    const sides = { before: before.ending ?? "not run", after: after.ending ?? "not run" };
    // So that one failure is not lost among the hundred instances that it kept from running.
    const name = sides.after.split(":")[0]!;
    found.push(["state", [{ name, change: "changed", ...sides }]]);
  }
  if (before.inputs && after.inputs && before.inputs !== after.inputs)
    found.push(["input", fieldChanges(inputFields(before.inputs), inputFields(after.inputs))]);
  const [old, now] = [before.entry, after.entry];
  if (old && now && withReads && old.observed !== now.observed) {
    const [was, is] = [readsAndWritesOf(old), readsAndWritesOf(now)];
    found.push(["read", fieldChanges(observedFields(was.reads), observedFields(is.reads))]);
    found.push(["wrote", fieldChanges(observedFields(was.writes), observedFields(is.writes))]);
  }
  if (old && now && old.outputs !== now.outputs) found.push(["output", await outputChanges(old.outputs, now.outputs)]);
  const hasCurves = (one: Compared): boolean => one.ending !== undefined && !(one.lacksResult && one.key);
  // That an instance has failed early says enough.
  const isFair = before.ending === after.ending || (before.metrics() && after.metrics());
  if (hasCurves(before) && hasCurves(after) && isFair && !(old && now && old.metrics === now.metrics))
    found.push(["metric", fieldChanges(metricFields(before), metricFields(after))]);
  return found;
}
