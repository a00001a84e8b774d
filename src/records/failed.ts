import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import { withRecords } from "./access.js";
import { RunRecord } from "./record.js";
import { damageTo, readRuns } from "./runs.js";

/** The instances that failed in the last whole run of a pipeline, or since, and that no partial run has mended. */
export async function failuresIn(store: Store, pipeline: string, project: string | undefined): Promise<string[]> {
  if (store.location === "memory")
    throw new InvalidError(
      'The store "memory" keeps no runs, so it knows no failures. Name the instances, as in fit[3].',
    );
  return withRecords(store, "read", async () => {
    const { runs: all, damaged } = await readRuns(store);
    // One of them may be this pipeline's last.
    if (damaged.length > 0) process.emitWarning(damageTo(damaged));
    const runs = all.filter(
      (run) =>
        run.pipeline === pipeline &&
        run.kind === "pipeline" &&
        !run.inspected &&
        (project === undefined || run.project === project),
    );
    if (runs.length === 0)
      throw new InvalidError(
        `No run of "${pipeline}" is recorded in ${store.location}, so none has failed. Run all of it first.`,
      );
    const hasFailed = new Map<string, boolean>();
    for (const run of runs) {
      const record = await RunRecord.loadKnown(store, run.id);
      for (const { vertex, name } of record.instances()) {
        const outcome = record.settlements[vertex]?.outcome ?? "skipped";
        if (outcome !== "skipped" && !hasFailed.has(name)) hasFailed.set(name, outcome === "failed");
      }
      if (!run.partial) break;
    }
    return [...hasFailed].flatMap(([name, failed]) => (failed ? name : []));
  });
}
