// What a record says of the run as a whole, so that `diff` can compare it with another. None of it grows with a sweep.
import type { RunView } from "../run/index.js";
import { digestOf } from "../values/digest.js";
import { fieldsIn } from "./fields.js";
import type { Field, Note } from "./format.js";
import { toJson } from "./json.js";

export const MOST_FILES = 200;
const LONGEST_JSON = 2 ** 16;

export function givenNote({ inputs, givenFiles, secrets }: RunView): Note {
  const files: Field[] = [];
  for (const [path, identity = ""] of givenFiles()) {
    if (files.push({ name: secrets.redact(path), text: "", digest: digestOf(identity).slice(0, 16) }) === MOST_FILES)
      break;
  }
  return { type: "given", inputs: fieldsIn(inputs, secrets), files };
}

/** Small outputs are also kept whole, for the server to give, unless that would store a secret or an uncached result. */
export function returnedNote({ secrets, graph, scopeOf }: RunView, outputs: object): Note {
  const fields = fieldsIn(outputs, secrets);
  // Only a field that is small, and plain data, has a digest.
  const isKept =
    fields.every(({ digest }) => digest) &&
    graph.callees.every(({ id }) => scopeOf(id)) &&
    secrets.mask(undefined, outputs) === outputs;
  const json = isKept ? toJson(outputs) : undefined;
  return { type: "returned", outputs: fields, json: json && json.length <= LONGEST_JSON ? json : undefined };
}

/** For the callees from position `from` on. */
export function codeNote({ graph, scopeOf, partsOf }: RunView, from: number): Note {
  const parts: [label: string, hash: string][] = [];
  const positions = new Map<string, number>();
  const scopes: Record<string, number[]> = {};
  for (const { id } of graph.callees.slice(from)) {
    const scope = scopeOf(id);
    if (!scope) continue;
    scopes[scope] ??= Object.entries(partsOf(id)!).map(([label, hash]) => {
      if (!positions.has(hash + label)) positions.set(hash + label, parts.push([label, hash]) - 1);
      return positions.get(hash + label)!;
    });
  }
  return { type: "code", parts, scopes };
}
