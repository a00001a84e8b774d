import type { PruningLimits, Study, TrialOutcome } from "../model/search.js";
import { Halving } from "./halving.js";
import { Sampler } from "./sampler.js";
import type { CheckedSpace } from "./space.js";

/** Not the number of workers, since the trials must be the same on every machine. */
const DEFAULT_PARALLEL = 4;

/** The options of `tune`, once references have their values. */
export interface Settings {
  readonly trials: number;
  readonly seed?: number;
  readonly maximize?: boolean;
  readonly parallel?: number;
  readonly prune?: ConstructorParameters<typeof Halving>[0] | undefined;
}

interface Proposal {
  readonly point: readonly number[];
  readonly params: Record<string, unknown>;
  readonly limits: ReadonlyMap<string, PruningLimits> | undefined;
}

/** The output of a search that holds one field of the best trial. */
export const portOfField = (name: string): string => `params.${name}`;

/** Trial `n` is proposed from the outcomes of the trials up to `n - parallel`, and no others, whenever they come in. */
export class OrderedStudy implements Study {
  readonly trials: number;
  readonly maximize: boolean;
  readonly prunedBy: string | undefined;
  private readonly parallel: number;
  private readonly sampler: Sampler;
  private readonly halving: Halving | undefined;
  private readonly proposals: Proposal[] = [];
  private readonly outcomes: TrialOutcome[] = [];
  /** All trials before this one have ended. */
  private ended = 0;

  constructor(
    private readonly space: CheckedSpace,
    { trials, seed = 0, maximize = false, parallel = DEFAULT_PARALLEL, prune }: Settings,
  ) {
    [this.trials, this.maximize, this.parallel, this.prunedBy] = [trials, maximize, parallel, prune?.metric];
    this.sampler = new Sampler(space.dimensions, seed);
    this.halving = prune && new Halving(prune, maximize);
  }

  get scales(): Study["scales"] {
    return this.space.scales;
  }

  isReady(trial: number): boolean {
    return trial < this.ended + this.parallel;
  }

  paramsOf(trial: number): Record<string, unknown> {
    return this.proposalOf(trial).params;
  }

  limitsOf(trial: number, place: string): PruningLimits | undefined {
    return this.proposalOf(trial).limits?.get(place);
  }

  tell(trial: number, outcome: TrialOutcome): void {
    this.outcomes[trial] = outcome;
    while (this.outcomes[this.ended]) this.ended++;
  }

  summary(): Record<string, unknown> | undefined {
    const trials = this.outcomes.map(({ value, state }, trial) => ({ value, params: this.paramsOf(trial), state }));
    const finished = trials.filter(({ state }) => state === "finished");
    if (finished.length === 0) return undefined;
    const { value, params } = finished.reduce((a, b) => (this.lossOf(b.value!) < this.lossOf(a.value!) ? b : a));
    const fields = Object.entries(params).map(([name, field]) => [portOfField(name), field] as const);
    return { trials, best: { value, params }, value, ...Object.fromEntries(fields) };
  }

  private proposalOf(trial: number): Proposal {
    const { proposals, sampler, halving } = this;
    while (proposals.length <= trial) {
      if (proposals.length >= this.parallel) this.learnFrom(proposals.length - this.parallel);
      const point = sampler.ask();
      proposals.push({ point, params: this.space.paramsAt(point), limits: halving?.limits() });
    }
    return proposals[trial]!;
  }

  private learnFrom(trial: number): void {
    const outcome = this.outcomes[trial]!;
    const { state, value = NaN } = outcome;
    this.halving?.tell(outcome, this.lossOf(value));
    const loss = state === "pruned" ? this.halving!.lossOf(outcome) : this.lossOf(value);
    this.sampler.tell({ point: this.proposals[trial]!.point, state, loss });
  }

  private lossOf(value: number): number {
    return this.maximize ? -value : value;
  }
}
