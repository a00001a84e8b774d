import { storeIn, withRecords } from "../../records/access.js";
import { RunRecord } from "../../records/record.js";
import { findRuns, type RecordedRun } from "../../records/runs.js";
import type { StoreOptions } from "../../records/types.js";
import type { Store } from "../../store/store.js";
import { InvalidError } from "../../util/errors.js";
import * as rules from "../../util/rules.js";
import { show } from "../../util/text.js";
import { isPlan, planPage } from "./plan-page.js";
import { runPage } from "./run-page.js";
import { traceOf } from "./trace.js";

type Options = StoreOptions & { readonly project?: string };

/** Makes a text from the run that `wanted` names, and says which run that was. */
async function ofRun(
  wanted: unknown,
  options: Options,
  make: (store: Store, run: RecordedRun) => Promise<string>,
): Promise<{ text: string; run: RecordedRun }> {
  if (wanted !== undefined && (typeof wanted !== "string" || wanted === "")) {
    throw new InvalidError(
      `A report is of a run's id or name, or of one result of plan(), not ${show(wanted)}. ` +
        "For the latest run, leave it out, or give undefined before the options.",
    );
  }
  const store = storeIn(options, { project: rules.TEXT });
  return withRecords(store, "read", async () => {
    const run = (await findRuns(store, wanted, options.project))[0]!;
    return { text: await make(store, run), run };
  });
}

/** The page for a plan or a run. */
export async function makeReport(source: unknown, options: Options = {}): Promise<{ text: string; run?: RecordedRun }> {
  return isPlan(source) ? { text: planPage(source) } : ofRun(source, options, runPage);
}

export function makeTrace(wanted: unknown, options: Options = {}): Promise<{ text: string; run: RecordedRun }> {
  return ofRun(wanted, options, async (store, run) => [...traceOf(run, await RunRecord.load(store, run.id))].join(""));
}
