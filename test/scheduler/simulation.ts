import { Dag } from "../../src/graph/dag.js";
import { State } from "../../src/scheduler/vertex-table.js";
import { MOST_CRASHES, DurationEstimate, type Policy } from "../../src/scheduler/policy.js";
import { HEAVY_BYTES } from "../../src/scheduler/partition.js";
import { Scheduler, type Severity } from "../../src/scheduler/scheduler.js";
import { seeded } from "../support/random.js";
import { check, checkCounts } from "./invariants.js";

/** What will happen to a vertex is settled when it is made, so its end can be told without the scheduler. */
interface Fate {
  policy: Policy | undefined;
  cached: boolean;
  /** Like a choice: it does without the sources that have no value. */
  tolerant: boolean;
  /** How its first attempts fail. */
  failures: Severity[];
}

/** Stands in for the orchestrator and its workers, on a fake clock. It throws when the scheduler breaks a rule. */
export class Simulation {
  /** The kinds of event that happened. */
  readonly seen = new Set<string>();
  private readonly random;
  private readonly scheduler: Scheduler;
  private readonly dag = new Dag();
  private readonly sources: number[][] = [];
  private readonly fates: Fate[] = [];
  private readonly policies: Policy[];
  private readonly lanes: number;
  private readonly lanesOf: number[][];
  private readonly keepGoing: boolean;
  private readonly busy: boolean[];
  private readonly held = new Map<number, number>();
  private readonly handedOut = new Set<number>();
  private readonly pinned = new Set<number>();
  private readonly skipped = new Set<number>();
  private readonly failures: number[] = [];
  private readonly successes: number[] = [];
  private readonly agenda: { at: number; act: () => void }[] = [];
  private now = 0;

  /** By vertex: the phases of all that it depends on, and its own. */
  private readonly upstream: Set<string>[] = [];
  private readonly before = new Map<string, Set<string>>();
  private readonly started = new Set<string>();

  /** With "ordered", no two phases depend on each other both ways. With "any" they may, as overlapping calls can. */
  constructor(
    seed: number,
    private readonly phases?: "ordered" | "any",
  ) {
    const { below, chance, pick } = (this.random = seeded(seed));
    this.lanes = 1 + below(3);
    const lanes = [...Array(this.lanes).keys()];
    this.lanesOf = Array.from({ length: 1 + below(4) }, () => lanes.filter(() => chance(0.6)));
    for (const lane of lanes) if (!this.lanesOf.flat().includes(lane)) pick(this.lanesOf).push(lane);
    this.busy = this.lanesOf.map(() => false);
    this.keepGoing = chance(0.6);
    this.policies = Array.from({ length: 1 + below(4) }, () => ({
      lane: pick(lanes),
      duration: new DurationEstimate(pick([0, 0.1, 1, 30]), chance(0.7) ? "measured" : "guessed"),
      retries: pick([0, 1, 3, 9]),
      backoffMs: pick([0, 1, 10]),
      fusable: chance(0.8),
      uncached: chance(0.2),
    }));
    const { lanesOf, keepGoing } = this;
    this.scheduler = new Scheduler(
      this.dag,
      {
        lanesOf,
        keepGoing,
        policyOf: (v) => this.fates[v].policy,
        recordedMs: () => (chance(0.1) ? below(5) : -1),
        isTolerant: (v) => this.fates[v].tolerant,
        isPinned: (v) => this.pinned.has(v),
        phases: phases && { before: (phase) => this.before.get(phase) ?? [], isAwaited: () => false },
      },
      {
        release: (vertex) => check(this.held.delete(vertex), "was released twice", vertex),
        skip: (vertex) => {
          check(!this.skipped.has(vertex) && !this.handedOut.has(vertex), "was skipped twice or in use", vertex);
          this.skipped.add(vertex);
        },
        rest: (vertex, ms) => this.after(ms, () => this.event("rested", () => this.scheduler.rested(vertex))),
      },
    );
  }

  run(): void {
    const { scheduler, agenda } = this;
    const { below, chance, next } = this.random;
    this.grow(1 + below(40));
    while (chance(0.35)) this.after(next() * 20, () => this.grow(1 + below(12)));
    while (chance(0.45)) this.after(next() * 20, () => this.lose([...this.held.keys()].filter(() => chance(0.4))));
    if (chance(0.15)) this.after(next() * 20, () => this.event("stop", () => scheduler.stop()));
    for (let turn = 0; ; turn++) {
      check(turn < 20_000, "the run does not end");
      do {
        this.lookUp();
        if (scheduler.isPhaseDue) this.event("phase turned", () => scheduler.turnPhase());
      } while ((scheduler.hasReady || scheduler.isPhaseDue) && (agenda.length === 0 || chance(0.7)));
      for (let worker = 0; worker < this.busy.length; worker++) if (!this.busy[worker]) this.dispatch(worker);
      if (agenda.length === 0) break;
      const { at, act } = agenda.sort((a, b) => b.at - a.at).pop();
      this.now = at;
      act();
    }
    this.checkEnd();
  }

  private after(ms: number, act: () => void): void {
    this.agenda.push({ at: this.now + ms, act });
  }

  private event<T>(name: string, report: () => T): T {
    this.seen.add(name);
    const answer = report();
    checkCounts(this.scheduler, this.sources, this.held, this.lanes, this.pinned);
    return answer;
  }

  private answer<T>(name: string, vertex: number, report: () => T): T {
    this.handedOut.delete(vertex);
    return this.event(name, report);
  }

  private handOut(vertex: number): void {
    check(!this.handedOut.has(vertex) && !this.skipped.has(vertex), "is handed out twice, or after a skip", vertex);
    this.handedOut.add(vertex);
  }

  private grow(count: number): void {
    const { below, chance, pick } = this.random;
    const [faults, hits] = [pick([0, 0.05, 0.3]), pick([0, 0.3])];
    if (this.dag.size > 0) this.seen.add("grew mid-run");
    for (; count > 0; count--) {
      const vertex = this.dag.size;
      const shape = vertex === 0 ? "root" : pick(["root", "chain", "chain", "join", "gather"]);
      const width = { root: 0, chain: 0, join: 2, gather: below(9) }[shape];
      const sources = shape === "chain" ? [vertex - 1] : Array.from({ length: width }, () => below(vertex));
      for (const source of sources) this.dag.read(source);
      this.dag.add();
      this.sources.push([...new Set(sources)]);
      const severity = () => pick<Severity>(["retryable", "retryable", "crash", "crash", "crash", "final"]);
      const failures = chance(faults) ? Array.from({ length: pick([1, 1, 2, 12]) }, severity) : [];
      this.fates.push({
        policy: this.withPhase(vertex, shape === "gather" ? undefined : pick(this.policies)),
        cached: chance(hits),
        tolerant: shape === "gather" && chance(0.5),
        failures,
      });
      if (chance(0.1)) {
        this.pinned.add(vertex);
        this.after(below(20), () =>
          this.event("unpinned", () => this.pinned.delete(vertex) && this.scheduler.unpin(vertex)),
        );
      }
      // A fused instance runs without a lookup, so one that is cached must also succeed if it runs.
      if (failures.length > 0) this.fates[vertex].cached = false;
      this.failures.push(0);
      this.successes.push(0);
    }
    this.event("grew", () => this.scheduler.grew());
  }

  private withPhase(vertex: number, policy: Policy | undefined): Policy | undefined {
    if (!this.phases) return policy;
    const upstream = (this.upstream[vertex] = new Set(this.sources[vertex].flatMap((s) => [...this.upstream[s]])));
    if (!policy || this.random.chance(0.4)) return policy;
    const allowed = [..."abcd"].filter((one) => this.phases === "any" || [...upstream].every((other) => other <= one));
    const phase = this.random.pick(allowed.slice(0, 3));
    this.before.set(phase, new Set([...(this.before.get(phase) ?? []), ...upstream].filter((one) => one !== phase)));
    upstream.add(phase);
    return { ...policy, phase };
  }

  private checkPhase(vertex: number): void {
    const { phase } = this.fates[vertex].policy;
    if (phase === undefined) return;
    const mayPause = this.phases === "any" || this.seen.has("lost") || this.seen.has("grew mid-run");
    for (const [other, { policy }] of this.fates.entries()) {
      if (policy?.phase === undefined || policy.phase === phase) continue;
      const state = this.scheduler.table.state[other];
      check(state !== State.Assigned, "overlaps another phase", vertex);
      if (!this.started.has(policy.phase) || state >= State.Done) continue;
      check(mayPause, "starts before an earlier phase has ended", vertex);
      this.seen.add("phase paused");
    }
    this.started.add(phase);
  }

  private lose(vertices: number[]): void {
    if (vertices.length > 0) this.event("lost", () => this.scheduler.lost(vertices));
  }

  private produce(vertex: number): number {
    check(!this.held.has(vertex), "was made while its value is held", vertex);
    this.held.set(vertex, this.random.pick([0, 10, HEAVY_BYTES, 2 ** 27]));
    this.successes[vertex]++;
    return this.held.get(vertex);
  }

  private fail(vertex: number): void {
    const severity = this.fates[vertex].failures[this.failures[vertex]++];
    const mayRetry = this.failures[vertex] < this.attemptsAllowed(vertex) && !this.scheduler.stopped;
    const [handled, wasStopped] = [this.random.chance(0.2), this.scheduler.stopped];
    const retries = this.answer(severity, vertex, () => this.scheduler.failed(vertex, severity, handled));
    check(retries === mayRetry, "has the wrong number of attempts", vertex);
    check(
      this.scheduler.stopped === (wasStopped || !(retries || handled || this.keepGoing)),
      "a failure stops the run wrongly",
      vertex,
    );
  }

  private attemptsAllowed(vertex: number): number {
    const { policy, failures } = this.fates[vertex];
    const crashes = failures.flatMap((severity, i) => (severity === "crash" ? [i + 1] : []));
    const final = failures.indexOf("final") + 1 || Infinity;
    return Math.min((policy?.retries ?? 0) + 1, final, crashes[MOST_CRASHES - 1] ?? Infinity);
  }

  private lookUp(): void {
    const { scheduler, random } = this;
    const hasInputs = (vertex: number) =>
      this.sources[vertex].every(
        (source) =>
          this.held.has(source) || (this.fates[vertex].tolerant && scheduler.table.state[source] > State.Done),
      );
    const decide = (vertex: number) => {
      const { policy, cached, failures } = this.fates[vertex];
      if (policy && !cached) this.answer("miss", vertex, () => scheduler.mustRun(vertex));
      else if (!hasInputs(vertex)) this.answer("stale lookup", vertex, () => scheduler.putBack(vertex));
      else if (failures.length > 0) this.fail(vertex);
      else this.answer("hit", vertex, () => scheduler.resolved(vertex, this.produce(vertex)));
    };
    for (const vertex of this.event("takeReady", () => scheduler.takeReady(1 + random.below(20)))) {
      this.handOut(vertex);
      check(hasInputs(vertex), "is looked up before its sources are done", vertex);
      if (random.chance(0.2)) this.after(random.next() * 3, () => decide(vertex));
      else decide(vertex);
    }
  }

  private dispatch(worker: number): void {
    const { scheduler } = this;
    const lanes = this.lanesOf[worker];
    const batch = scheduler.assign(worker);
    if (batch.length === 0) return check(!lanes.some((lane) => scheduler.queuedIn(lane)), "a worker idles beside work");
    this.event("assign", () => check(!scheduler.stopped, "work starts after a stop"));
    for (const [step, vertex] of batch.entries()) {
      this.handOut(vertex);
      this.checkPhase(vertex);
      check(lanes.includes(this.fates[vertex].policy.lane), "is on a worker of another lane", vertex);
      for (const source of this.sources[vertex].filter((source) => !this.held.has(source))) {
        check(batch.slice(0, step).includes(source), "starts before its source", vertex);
        check(this.fates[vertex].policy.fusable, "was fused against its will", vertex);
        this.seen.add("fused");
      }
    }
    this.busy[worker] = true;
    this.work(worker, batch);
  }

  private work(worker: number, batch: number[]): void {
    const { scheduler } = this;
    const { chance, pick } = this.random;
    const handBack = (from: number) => {
      for (const vertex of batch.splice(from)) this.answer("handed back", vertex, () => scheduler.putBack(vertex));
    };
    // A worker's end is seen some time after its last report.
    const halt = () =>
      this.after(pick([0, 2]), () => {
        handBack(0);
        this.busy[worker] = false;
      });
    const ms = pick([0.01, 0.1, 0.5, 3]);
    this.after(ms, () => {
      if (chance(0.1)) handBack(1);
      const vertex = batch.shift();
      check(scheduler.attemptOf(vertex) === this.failures[vertex] + 1, "has the wrong attempt number", vertex);
      if (this.sources[vertex].length > 0 && chance(0.02)) {
        this.lose([pick(this.sources[vertex])]);
        this.answer("unreadable input", vertex, () => scheduler.putBack(vertex));
      } else if (this.failures[vertex] < this.fates[vertex].failures.length) this.fail(vertex);
      else {
        this.answer("finished", vertex, () => scheduler.finished(vertex, worker, ms, this.produce(vertex)));
        if (batch.length > 0) return this.work(worker, batch);
      }
      halt();
    });
  }

  private checkEnd(): void {
    const { active, stopped, table } = this.scheduler;
    check(active === 0 && this.held.size === 0 && this.handedOut.size === 0, "something is left at the end");
    const expected: State[] = [];
    for (const [vertex, sources] of this.sources.entries()) {
      const fails = this.fates[vertex].failures.length >= this.attemptsAllowed(vertex);
      if (!this.fates[vertex].tolerant && sources.some((source) => expected[source] !== State.Done))
        expected.push(State.Skipped);
      else expected.push(fails ? State.Failed : State.Done);
      const state = table.state[vertex];
      // A stop may cut anything short, but never turns a failure into a success.
      const cutShort = stopped && (state === State.Skipped || (state === State.Failed && this.failures[vertex] > 0));
      check(state === expected[vertex] || cutShort, "ended otherwise than the oracle says", vertex);
      check(this.skipped.has(vertex) === (state === State.Skipped), "its skip was not reported", vertex);
      const mayRepeat = this.seen.has("lost") || this.seen.has("grew mid-run");
      check(mayRepeat || this.successes[vertex] <= 1, "was computed twice", vertex);
    }
  }
}
