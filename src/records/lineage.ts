import type { Entry } from "../cache/entry.js";
import { readIdentities } from "../cache/reasons.js";
import { subjectOf } from "../observe/observations.js";
import { isSecretName, MASK } from "../util/secrets.js";
import { Digest } from "../values/decode.js";
import { entriesOf, readsAndWritesOf } from "./entries.js";
import { OmittedValue } from "./omitted.js";
import type { RunRecord } from "./record.js";
import { resultsOf } from "./results.js";
import { infoOf } from "./runs.js";
import { withSelection, type Selection } from "./selection.js";
import type { LineageResult, Reading, ReadOptions } from "./types.js";

/** Adds to `reached` what its vertices read, and so on upstream for as long as `goesOn`. */
function reachUpstream(record: RunRecord, reached: Set<number>, goesOn: (vertex: number) => boolean): number[] {
  for (const vertex of reached) {
    if (goesOn(vertex)) for (const source of record.vertices[vertex]?.sources ?? []) reached.add(source);
  }
  return [...reached].sort((a, b) => a - b);
}

function inputsIn(identities: string): Record<string, unknown> {
  return Object.fromEntries(
    [...readIdentities(identities)].map(([name, value]) => [
      name,
      value instanceof Digest
        ? isSecretName(name)
          ? MASK
          : new OmittedValue("unstored", undefined, value.text)
        : value,
    ]),
  );
}

function observedIn(entry: Entry): Pick<LineageResult, "read" | "wrote" | "cause"> {
  const { reads, writes } = readsAndWritesOf(entry);
  const [read, wrote, { cause }] = [[...new Set(reads.map(subjectOf))], writes.map(subjectOf), entry];
  return { ...(read.length > 0 && { read }), ...(wrote.length > 0 && { wrote }), ...(cause && { cause }) };
}

/** The selected instances and all that they came from, upstream first. */
export async function selectedLineage(selection: Selection): Promise<LineageResult[]> {
  const { store, run, record } = selection;
  const selected = new Set(selection.instances.map(({ vertex }) => vertex));
  const instances = reachUpstream(record, selected, () => true).flatMap((vertex) => record.instance(vertex) ?? []);
  const names = new Map(instances.map(({ vertex, name }) => [vertex, name]));
  const isGather = (vertex: number): boolean => record.vertices[vertex]?.kind === "gather";
  const entries = await entriesOf(store, run, record, instances);
  const ofFailures = record.inputsOfFailures();
  return (await resultsOf(selection, instances, entries)).map((result, i) => {
    const { vertex } = instances[i]!;
    const read = reachUpstream(record, new Set(record.vertices[vertex]!.sources), isGather);
    const entry = entries.get(vertex);
    const sources = read.flatMap((source) => names.get(source) ?? []);
    const inputs = entry?.inputs ?? ofFailures.get(vertex);
    return { ...result, sources, ...(inputs && { inputs: inputsIn(inputs) }), ...(entry && observedIn(entry)) };
  });
}

export function readLineage(instance: string, options: ReadOptions = {}): Promise<Reading<LineageResult>> {
  return withSelection(instance, options, async (selection) => ({
    run: infoOf(selection.run),
    results: await selectedLineage(selection),
  }));
}
