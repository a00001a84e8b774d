import type { PruningLimits } from "../src/model/search.js";
import { show } from "../src/util/text.js";
import { decodeMetrics, encodeMetrics, failedRung, type RecordedCurve } from "../src/values/metrics.js";

const MOST_NAMES = 256;
/** For one curve, and for all together. A curve that is full drops every other point. */
const MOST_POINTS = { each: 1024, all: 8192 };

interface GrowingCurve extends RecordedCurve {
  /** One report in this many is kept. */
  stride: number;
  lastStep: number;
  last: number;
}

/** Thrown out of `ctx.metric`, since that is the one place where a task that never yields can be stopped. */
class PrunedError extends Error {
  override readonly name = "PrunedError";
}

/** The curves of one attempt, in bounded memory. */
export class Metrics {
  /** Once set, whatever the task returns is no result, even if it catches the error. */
  isPruned = false;
  private readonly curves = new Map<string, GrowingCurve>();
  private points = 0;

  constructor(private readonly limits: PruningLimits | undefined) {}

  add(values: Readonly<Record<string, number | undefined>>, options: { readonly step?: number } | undefined): void {
    if (typeof values !== "object" || values === null || Array.isArray(values))
      throw new TypeError(`ctx.metric takes named numbers, as in ctx.metric({ loss }), not ${show(values)}.`);
    const step = options?.step;
    if (step === undefined ? typeof options === "number" : !Number.isFinite(step))
      throw new TypeError(`The step of ctx.metric is a number, as in { step: epoch }, not ${show(options)}.`);
    if (!this.isPruned) for (const name in values) this.addOne(name, values[name], step);
    this.stopIfPruned();
  }

  /** The last value of each curve, and the greatest step. */
  latest(): { step: number; values: Record<string, number> } {
    const all = [...this.curves];
    const step = Math.max(...all.map(([, { lastStep }]) => lastStep));
    return { step, values: Object.fromEntries(all.map(([name, { last }]) => [name, last])) };
  }

  /** Empty if nothing was reported. */
  encode(): string {
    const whole = [...this.curves].map(([name, curve]): [string, RecordedCurve] => {
      if ((curve.count - 1) % curve.stride === 0) return [name, curve];
      return [name, { ...curve, steps: [...curve.steps, curve.lastStep], values: [...curve.values, curve.last] }];
    });
    return whole.length === 0 ? "" : encodeMetrics({ curves: new Map(whole), isPruned: this.isPruned });
  }

  /** Goes on from the curves that a checkpoint holds, where they are longer. */
  resume(encoded: string): void {
    for (const [name, saved] of decodeMetrics(encoded).curves) {
      const own = this.curves.get(name);
      if (own && own.count >= saved.count) continue;
      const [lastStep, last] = [saved.steps.at(-1)!, saved.values.at(-1)!];
      let stride = 1;
      while (Math.ceil((saved.count - 1) / stride) + 1 > saved.steps.length) stride *= 2;
      saved.steps.length = saved.values.length = Math.ceil(saved.count / stride);
      this.points += saved.steps.length - (own?.steps.length ?? 0);
      this.curves.set(name, { ...saved, stride, lastStep, last });
      this.judge(name, saved.rungs);
    }
    this.stopIfPruned();
  }

  private addOne(name: string, value: unknown, step: number | undefined): void {
    // Such as a validation loss that only some epochs have.
    if (value === undefined) return;
    if (typeof value !== "number")
      throw new TypeError(`The metric "${name}" must be a number, not ${show(value)}. Convert it, or log it instead.`);
    const curve = this.curves.get(name) ?? this.begin(name);
    const index = curve.count++;
    curve.lastStep = step ?? index;
    curve.last = value;
    if (value < curve.min) curve.min = value;
    if (value > curve.max) curve.max = value;
    if (curve.count === 2 ** curve.rungs.length) {
      curve.rungs.push(value);
      this.judge(name, curve.rungs);
    }
    if (index % curve.stride !== 0) return;
    curve.steps.push(curve.lastStep);
    curve.values.push(value);
    if (++this.points > MOST_POINTS.all) for (const one of this.curves.values()) this.thin(one);
    else if (curve.steps.length > MOST_POINTS.each) this.thin(curve);
  }

  private begin(name: string): GrowingCurve {
    if (this.curves.size === MOST_NAMES)
      throw new RangeError(`A task may have ${MOST_NAMES} metrics. Put what varies in { step }, not in "${name}".`);
    const curve = { count: 0, steps: [], values: [], min: Infinity, max: -Infinity, rungs: [] };
    return this.curves.set(name, { ...curve, stride: 1, lastStep: 0, last: NaN }).get(name)!;
  }

  private thin(curve: GrowingCurve): void {
    if (curve.steps.length < MOST_POINTS.all / MOST_NAMES) return;
    const isKept = (_: number, i: number): boolean => i % 2 === 0;
    this.points -= curve.steps.length >> 1;
    [curve.steps, curve.values] = [curve.steps.filter(isKept), curve.values.filter(isKept)];
    curve.stride *= 2;
  }

  private judge(name: string, rungs: readonly number[]): void {
    this.isPruned ||= name === this.limits?.metric && failedRung(this.limits, rungs) >= 0;
  }

  private stopIfPruned(): void {
    if (this.isPruned) throw new PrunedError(`The trial is pruned, as its "${this.limits!.metric}" lags behind.`);
  }
}
