import { selectedLineage } from "../../records/lineage.js";
import { OmittedValue } from "../../records/omitted.js";
import { stateShown } from "../../records/results.js";
import type { LineageResult, ReadOptions } from "../../records/types.js";
import { listed } from "../../util/text.js";
import { summarise, tableCell } from "../print/cells.js";
import { printJsonList } from "../print/json.js";
import { tableText } from "../print/table.js";
import { readSelected } from "../read/selection.js";
import { showTime } from "../units.js";

const MOST_NAMED = 4;

/** The columns that are shown only if some instance has something in them. */
const OBSERVED: Record<string, (result: LineageResult) => string> = {
  read: ({ read }) => listed(read, MOST_NAMED),
  wrote: ({ wrote }) => listed(wrote, MOST_NAMED),
  because: ({ cause }) => cause ?? "",
};

/** A key has only the digest of a file or a chunk, but the config of a swept one says which it was. */
function inputText(name: string, value: unknown, swept: unknown): string {
  const isDigest = value instanceof OmittedValue && swept !== undefined && !(swept instanceof OmittedValue);
  return `${name}=${isDigest ? `${tableCell(swept)} ` : ""}${summarise(value)}`;
}

function rowOf(result: LineageResult): string[] {
  const { instance, task, computed, sources, config, inputs = {} } = result;
  const swept = new Map(Object.entries(Object.hasOwn(config, task) ? config[task]! : {}));
  return [
    instance,
    stateShown(result),
    computed?.runId ?? "",
    computed ? showTime(computed.at) : "",
    listed(sources, MOST_NAMED),
    Object.entries(inputs)
      .map(([name, value]) => inputText(name, value, swept.get(name)))
      .join(" "),
  ];
}

export async function showLineage(task: string, { json, ...options }: ReadOptions & { json?: boolean }): Promise<void> {
  // All that lies upstream could be most of the store, so no large value is loaded.
  const results = await readSelected(task, { ...options, maxValueBytes: 0 }, selectedLineage);
  if (json) return printJsonList(results);
  const extras = Object.entries(OBSERVED).filter(([, cellOf]) => results.some(cellOf));
  const header = ["instance", "state", "computed by", "at", "from", "inputs", ...extras.map(([name]) => name)];
  const rows = results.map((result) => [...rowOf(result), ...extras.map(([, cellOf]) => cellOf(result))]);
  process.stdout.write(tableText([header, ...rows]));
}
