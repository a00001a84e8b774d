import type { RunNames } from "../../workers/protocol.js";
import type { CrewWatcher } from "../executor/local/local-executor.js";
import type { Workspace } from "../executor/workspace.js";
import type { Pool } from "../pool/pool.js";
import type { Backlog } from "../scheduler/admission.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import type { Tenant } from "./client.js";
import type { Identities } from "./data/identities.js";
import type { ValueTable } from "./data/value-table.js";
import type { TaskPolicies, TaskPolicy } from "./prepare/policies.js";
import type { Plan } from "./prepare/prepare.js";
import type { Lookup } from "./results/lookup.js";
import type { Results } from "./results/writer.js";
import type { Ledger } from "./status.js";

/** Has the batches of its tenants run: by this machine's workers, or by the agents of a cluster. */
export interface Workforce {
  /** What timings count from, on the shared clock and as a date. */
  readonly startedAt: number;
  readonly startedOn: number;
  readonly allBusy: boolean;
  readonly backlog?: Backlog<Tenant>;
  watcher: CrewWatcher;
  join(tenant: Tenant): void;
  leave(tenant: Tenant): void;
  /** Sends out whatever there is room for. */
  dispatch(): void;
  /** Signals the tenant's running tasks. */
  cancel(tenant: Tenant): void;
  /** Ends those that have outlasted the grace period. */
  abandon(tenant: Tenant): void;
  close(timeoutMs?: number): Promise<void>;
}

/** What lasts from the start of a run to its end, or is common to the requests of a service. */
export interface Works<Crew extends Workforce = Workforce> {
  readonly plan: Plan;
  readonly policies: TaskPolicies;
  readonly names: RunNames;
  readonly pool: Pool;
  readonly workspace: Workspace;
  readonly crew: Crew;
}

/** What a run or a request has before it starts. */
export interface RunParts extends Works {
  /** The number of the request, or 0 in a run. */
  readonly request: number;
  readonly ledger: Ledger;
}

/** The same, with what the orchestrator builds on it. */
export interface Machinery extends RunParts {
  readonly scheduler: Scheduler;
  readonly values: ValueTable;
  readonly identities: Identities;
  readonly results: Results;
  readonly lookup: Lookup;
}

export function policyAt({ scheduler }: Machinery, vertex: number): TaskPolicy {
  return scheduler.table.policy[vertex] as TaskPolicy;
}
