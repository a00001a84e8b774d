import { listRuns } from "../../records/runs.js";
import type { ListRunsOptions } from "../../records/types.js";
import { plural } from "../../util/text.js";
import { printJsonList } from "../print/json.js";
import { remark, warn } from "../print/remark.js";
import { remarkOnNoRuns, runsTable } from "../print/runs.js";

const DEFAULT_LIMIT = 20;

export async function showRuns({ json, ...options }: ListRunsOptions & { json?: boolean }): Promise<void> {
  const runs = await listRuns(options, warn);
  if (json) return printJsonList(runs);
  if (runs.length === 0) return remarkOnNoRuns(options);
  const shown = runs.slice(0, options.limit ?? DEFAULT_LIMIT);
  process.stdout.write(runsTable(shown));
  if (shown.length < runs.length)
    remark(`${plural(runs.length - shown.length, "older run")} not shown; --limit ${runs.length} lists all.`);
}
