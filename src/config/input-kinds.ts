import { annotatedKinds } from "../inspect/annotations.js";
import { commonKind, kindOfValue, type Kind } from "../inspect/kinds.js";
import { useOf } from "../inspect/written-default.js";
import type { InputPort, Link } from "../model/definitions.js";
import { signatureOf } from "../model/signature.js";
import { driverOf, type Part } from "../model/workflow-driver.js";
import { isInvalid } from "../util/errors.js";
import { linksOf, plainDefault } from "./input-defaults.js";

function portOf(part: Part, name: string): InputPort | undefined {
  try {
    return signatureOf(part).inputs.find((port) => port.name === name);
  } catch (error) {
    // Parts that do not fit together make the body throw this again.
    if (isInvalid(error)) return undefined;
    throw error;
  }
}

/** What a part itself says of an input, by its type or else its default. This runs no body. */
export function writtenKind(part: Part, name: string): { readonly kind: Kind | undefined } | undefined {
  if (part.kind === "pipeline" && driverOf(part)) return undefined;
  if (part.kind === "pipeline" && part.signature) {
    const kind = kindOfValue(portOf(part, name)?.default);
    return kind && { kind };
  }
  const annotated = annotatedKinds(part);
  if (annotated.has(name)) return { kind: annotated.get(name) };
  const kind = commonKind(useOf(part.kind === "task" ? part.fn : (part.written ?? part.body), name).kinds);
  return kind && { kind };
}

/** The kind of an input that goes into these ports. One that says nothing does not contradict one that does. */
export function kindAmong(links: readonly Link[]): Kind | undefined {
  return commonKind(links.flatMap(({ part, port }) => writtenKind(part, port) ?? []).map(({ kind }) => kind));
}

/** The ports that an input goes into, down to the first that say what they take. */
export function linksFrom(link: Link, above: readonly Part[] = []): Link[] {
  const { part, port: name } = link;
  if (above.includes(part)) return [];
  if (part.kind === "task" || driverOf(part) || writtenKind(part, name)) return [link];
  const links = (part.signature ? portOf(part, name)?.origins : linksOf(part, name)) ?? [];
  return links.flatMap((one) => linksFrom(one, [...above, part]));
}

/** What a form needs to know of an input. Where the port has validators, they decide and `kind` is only a hint. */
export async function describeInput(part: Part, port: InputPort): Promise<{ kind?: Kind; default: unknown }> {
  const value = await plainDefault(part, port);
  const kind = kindAmong(linksFrom({ part, port: port.name })) ?? kindOfValue(value);
  return { ...(kind && { kind }), default: value };
}
