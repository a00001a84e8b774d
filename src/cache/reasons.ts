import type { Scalar } from "../model/nodes.js";
import { BY_NAME } from "../util/known-secrets.js";
import { listed, show } from "../util/text.js";
import { Writer } from "../values/bytes.js";
import { decode, Digest, type Sources } from "../values/decode.js";
import { digestOf } from "../values/digest.js";
import { writeScalar } from "../values/encode.js";
import { Tag } from "../values/format.js";
import { digestIdentity, encodedName } from "../values/outputs.js";
import type { Scope } from "./scope.js";

/** `tokenize in text.ts changed` */
export function scopeChange(before: Scope, now: Scope): string {
  const changed = Object.keys(now.parts).filter(
    (part) => Object.hasOwn(before.parts, part) && before.parts[part] !== now.parts[part],
  );
  if (changed.length > 0) return `${listed(changed)} changed`;
  const added = Object.keys(now.parts).filter((part) => !Object.hasOwn(before.parts, part));
  if (added.length > 0) return `it now depends on ${listed(added)}`;
  const removed = Object.keys(before.parts).filter((part) => !Object.hasOwn(now.parts, part));
  return removed.length > 0 ? `it no longer depends on ${listed(removed)}` : "its code changed";
}

/** The inputs in a key: scalars as they are, and digests for secrets and for the rest. */
export type InputIdentities = ReadonlyMap<string, unknown>;

/** The first release stored secrets as they are, so they are looked for when reading too. */
export function readIdentities(inputs: string, secrets = BY_NAME): InputIdentities {
  const decoded = decode(inputs, {} as Sources);
  if (decoded instanceof Digest) return new Map([["the inputs", decoded]]);
  const concealed = (name: string, value: unknown): unknown =>
    value instanceof Digest || Object.is(secrets.mask(name, value), value)
      ? value
      : new Digest(digestOf(`${name}\0${typeof value}\0${String(value)}`));
  return new Map(Object.entries(decoded as object).map(([name, value]) => [name, concealed(name, value)]));
}

/** The identities as an entry stores them. The key has been made already. */
export function withoutSecrets(inputs: string, secrets: typeof BY_NAME): string {
  if (inputs.charCodeAt(0) !== Tag.Object || !secrets.mayBeIn(inputs)) return inputs;
  const identities = readIdentities(inputs, secrets);
  const out = new Writer(256);
  out.byte(Tag.Object);
  out.count(identities.size);
  for (const [name, value] of identities) {
    out.raw(encodedName(name));
    if (value instanceof Digest) out.raw(digestIdentity(value.text));
    else writeScalar(out, value as Scalar);
  }
  return out.toString();
}

function isSame(a: unknown, b: unknown): boolean {
  return a instanceof Digest && b instanceof Digest ? a.text === b.text : Object.is(a, b);
}

/**
 * `rate 0.1 -> 0.2`, for each input that differs. With `isNew`, the earlier inputs are still in use beside these. Of a
 * `swept` input, a digest does not show whether it is an edited item or a further one.
 */
function inputChanges(
  before: InputIdentities,
  now: InputIdentities,
  isNew: boolean,
  swept: readonly string[],
): string[] {
  const changes: string[] = [];
  for (const name of new Set([...now.keys(), ...before.keys()])) {
    const [old, value] = [before.get(name), now.get(name)];
    if (before.has(name) !== now.has(name)) changes.push(`${name} was ${now.has(name) ? "added" : "removed"}`);
    else if (isSame(old, value)) continue;
    else if (isNew) changes.push(value instanceof Digest ? `new ${name}` : `new ${name} ${show(value)}`);
    else if (value instanceof Digest && swept.includes(name)) changes.push(`${name} is new or changed`);
    else
      changes.push(
        old instanceof Digest || value instanceof Digest ? `${name} changed` : `${name} ${show(old)} -> ${show(value)}`,
      );
  }
  return changes;
}

/** Compares with the candidate that differs least; of equals, the first. */
export function nearestChange(
  candidates: readonly InputIdentities[],
  now: InputIdentities,
  isNew: boolean,
  swept: readonly string[] = [],
): string | undefined {
  let nearest: string[] | undefined;
  for (const candidate of candidates) {
    const changes = inputChanges(candidate, now, isNew, swept);
    if (!nearest || changes.length < nearest.length) nearest = changes;
    if (nearest.length <= 1) break;
  }
  return nearest?.length ? listed(nearest) : undefined;
}
