/** How long the instances of a task take, as far as is known. */
export class DurationEstimate {
  /** A guess is good enough to order work, but not to put several instances in one batch. */
  measured: boolean;
  /** Whether its last result was large. Such an instance ends its batch, so that its readers can come next. */
  heavy = false;
  /** How many times as long as their recorded durations its instances now take, as when an unswept input has grown. */
  drift = 1;
  private takenMs = 0;
  private recordedMs = 0;

  constructor(
    public ms: number,
    source: "measured" | "guessed",
  ) {
    this.measured = source === "measured";
  }

  /** Recent attempts weigh most, as the first ones include compiling. */
  observe(ms: number): void {
    this.ms = this.measured ? this.ms + (ms - this.ms) / 4 : ms;
    this.measured = true;
  }

  /** Notes an attempt of an instance that has a recorded duration. */
  compare(ms: number, recordedMs: number): void {
    this.drift = (this.takenMs += ms) / (this.recordedMs += recordedMs);
  }
}

/** Which states of one task each worker is taken to have. It outlasts a request, as the states do. */
export class StateHomes {
  /** By worker, the one used longest ago first. */
  private readonly states: string[][] = [];

  constructor(private readonly most: number) {}

  of(worker: number): readonly string[] {
    return (this.states[worker] ??= []);
  }

  use(worker: number, state: string): void {
    if (this.of(worker).at(-1) === state) return;
    this.states[worker] = [...this.of(worker).filter((other) => other !== state), state].slice(-this.most);
  }
}

/** All that the scheduler knows of a task. */
export interface Policy {
  /** Tasks in one lane suit the same workers, and may share a batch. */
  readonly lane: number;
  readonly duration: DurationEstimate;
  readonly retries: number;
  readonly backoffMs: number;
  /** Whether an instance may be sent along with what it reads, which skips asking the cache for it. */
  fusable: boolean;
  /** If so, there is nothing to look up, and an instance is queued as soon as it is ready. */
  readonly uncached?: boolean;
  /** For a task with `setupInputs`. Such a task is never fused. */
  readonly homes?: StateHomes | undefined;
  /** Instances of different phases never run at the same time. */
  readonly phase?: string | undefined;
}

const LONGEST_BACKOFF_MS = 30_000;
/** Each crash costs a new worker, so a generous `retries` does not buy more of them than this. */
export const MOST_CRASHES = 5;

export function backoff({ backoffMs }: Policy, failures: number): number {
  return Math.min(backoffMs * 2 ** Math.min(failures - 1, 30), Math.max(backoffMs, LONGEST_BACKOFF_MS));
}
