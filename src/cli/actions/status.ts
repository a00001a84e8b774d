import { runStatus } from "../../detached/follow.js";
import { listRuns } from "../../records/runs.js";
import { printable } from "../../util/printable.js";
import { warn } from "../print/remark.js";
import { printJsonList, toJson } from "../print/json.js";
import { remarkOnNoRuns, runsTable } from "../print/runs.js";

export async function showStatus(
  wanted: string | undefined,
  { store, json }: { store?: string; json?: boolean },
): Promise<void> {
  if (wanted !== undefined) {
    const run = await runStatus(wanted, { store });
    return void process.stdout.write(json ? `${printable(toJson(run))}\n` : runsTable([run]));
  }
  const all = await listRuns({ store }, warn);
  const runs = all.filter(({ state }, i) => i === 0 || state === "running");
  if (json) printJsonList(runs);
  else if (runs.length > 0) process.stdout.write(runsTable(runs));
  else remarkOnNoRuns({ store });
}
