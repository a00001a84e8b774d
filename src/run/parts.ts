import type { RunNames } from "../../workers/protocol.js";
import type { Pool } from "../pool/pool.js";
import type { Scheduler } from "../schedule/scheduler.js";
import type { Identities } from "./identities.js";
import type { Jobs, TaskJob } from "./jobs.js";
import type { Ledger } from "./ledger.js";
import type { Lookup } from "./lookup.js";
import type { Plan } from "./plan.js";
import type { Results } from "./results.js";
import type { Values } from "./values.js";
import type { Workspace } from "./workspace.js";

/** What a run has before it starts. */
export interface RunParts {
  readonly plan: Plan;
  readonly jobs: Jobs;
  readonly names: RunNames;
  readonly pool: Pool;
  readonly workspace: Workspace;
  readonly ledger: Ledger;
}

/** The same, with what the orchestrator builds on it. */
export interface Machinery extends RunParts {
  readonly scheduler: Scheduler;
  readonly values: Values;
  readonly identities: Identities;
  readonly results: Results;
  readonly lookup: Lookup;
}

export function jobAt({ scheduler }: Machinery, vertex: number): TaskJob {
  return scheduler.board.job[vertex] as TaskJob;
}
