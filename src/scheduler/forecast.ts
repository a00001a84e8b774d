import { State, type VertexTable } from "./vertex-table.js";

/** A forecast is given once this share of the unfinished instances have a measured duration. */
const ENOUGH_MEASURED = 0.5;

/** How long the unfinished instances need: their total spread over the workers, or their longest path if that is more. */
export function remainingMs(table: VertexTable, workers: number): number | undefined {
  const { dag, state, policy } = table;
  const ends = new Float64Array(table.size);
  let [total, longest, unfinished, measured] = [0, 0, 0, 0];
  for (let vertex = 0; vertex < table.size; vertex++) {
    if (state[vertex]! >= State.Done) continue;
    let start = 0;
    for (let edge = dag.firstEdge[vertex]!; edge < dag.firstEdge[vertex + 1]!; edge++)
      start = Math.max(start, ends[dag.sources[edge]!]!);
    const ms = table.estimate(vertex);
    longest = Math.max(longest, (ends[vertex] = start + ms));
    total += ms;
    if (!policy[vertex]) continue;
    unfinished++;
    if (table.isMeasured(vertex)) measured++;
  }
  return measured >= unfinished * ENOUGH_MEASURED ? Math.max(total / workers, longest) : undefined;
}
