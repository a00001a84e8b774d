// A Gaussian process with a Matérn 5/2 kernel, a length scale for each dimension, and noise.
import type { Point } from "./design.js";
import { decay, exp, log } from "./portable.js";
import type { Dimension } from "./space.js";

/** Keeps the kernel matrix positive definite when points nearly coincide. */
const JITTER = 1e-9;
/** The priors, as a mean and a variance of logarithms. Scales are drawn to each other more than to a fixed value. */
const NOISE_PRIOR = { mean: -7, variance: 9 };
const COMMON_SCALE_VARIANCE = 4;
const OWN_SCALE_VARIANCE = 2;

/** What the process expects at a point. */
interface Prediction {
  readonly mean: number;
  readonly deviation: number;
}

export class GaussianProcess {
  /** The logarithms of each dimension's inverse squared length scale, and then of the noise's share of the variance. */
  private readonly logs: Float64Array;
  /** How far each of those moves next, and which way it last did. */
  private readonly steps: Float64Array;
  private readonly signs: Float64Array;
  private readonly usualLog: number;
  private readonly weights: Float64Array;
  private readonly isOrdered: Uint8Array;
  /** The observed points and then the pending ones, a row each. */
  private points = new Float64Array(0);
  private observed = 0;
  private size = 0;
  /** The Cholesky factor of the kernel matrix, and the values less their mean, solved by it. */
  private factor = new Float64Array(0);
  private residuals = new Float64Array(0);
  private row = new Float64Array(0);
  private mean = 0;
  private variance = 1;

  constructor(dimensions: readonly Dimension[]) {
    this.usualLog = log(12 / dimensions.length);
    this.logs = Float64Array.from([...dimensions.map(() => this.usualLog), NOISE_PRIOR.mean]);
    this.steps = this.logs.map(() => 0.3);
    this.signs = this.logs.map(() => 0);
    this.weights = new Float64Array(dimensions.length);
    this.isOrdered = Uint8Array.from(dimensions, ({ isOrdered }) => Number(isOrdered));
  }

  /** Pending points are believed to give what is expected of them, so they only lower the variance around them. */
  condition(points: readonly Point[], values: readonly number[], pending: readonly Point[]): void {
    const width = this.weights.length;
    const [observed, size] = [points.length, points.length + pending.length];
    if (size > this.row.length) {
      this.points = new Float64Array(size * width);
      this.factor = new Float64Array(size * size);
      this.row = new Float64Array(size);
    }
    [this.observed, this.size] = [observed, size];
    for (let d = 0; d < width; d++) this.weights[d] = exp(this.logs[d]!);
    const noise = exp(this.logs[width]!);
    for (const [i, point] of [...points, ...pending].entries()) {
      this.points.set(point, i * width);
      const explained = this.project(i * width, this.points, i);
      for (let j = 0; j < i; j++) this.factor[i * size + j] = this.row[j]!;
      this.factor[i * size + i] = Math.sqrt(Math.max(0, 1 - explained) + JITTER + (i < observed ? noise : 0));
    }
    const [ones, solved] = [new Float64Array(observed).fill(1), Float64Array.from(values)];
    this.solve(ones, observed);
    this.solve(solved, observed);
    this.mean = dot(ones, solved, observed) / dot(ones, ones, observed);
    this.residuals = solved.map((value, i) => value - this.mean * ones[i]!);
    this.variance = Math.max(1e-18, dot(this.residuals, this.residuals, observed) / observed);
  }

  predict(point: Point): Prediction {
    const explained = this.project(0, Float64Array.from(point), this.size);
    return {
      mean: this.mean + dot(this.row, this.residuals, this.observed),
      deviation: Math.sqrt(this.variance * Math.max(JITTER, 1 - explained)),
    };
  }

  /** The squared distance, in length scales. */
  distance(a: Point, b: Point): number {
    let sum = 0;
    for (let d = 0; d < a.length; d++) sum += this.weights[d]! * this.gap(d, a[d]! - b[d]!);
    return sum;
  }

  /** One step of Rprop up the posterior of the scales and the noise. They take effect at the next `condition`. */
  learn(): void {
    const { logs, steps, signs } = this;
    const width = this.weights.length;
    const slopes = this.slopes();
    const common = logs.subarray(0, width).reduce((sum, value) => sum + value) / width;
    for (let d = 0; d < width; d++)
      slopes[d]! -= (logs[d]! - common) / OWN_SCALE_VARIANCE + (common - this.usualLog) / COMMON_SCALE_VARIANCE / width;
    slopes[width]! -= (logs[width]! - NOISE_PRIOR.mean) / NOISE_PRIOR.variance;
    for (const [d, slope] of slopes.entries()) {
      const sign = Math.sign(slope) || 0;
      steps[d] = Math.min(0.7, Math.max(0.05, steps[d]! * (sign === signs[d] ? 1.3 : 0.5)));
      signs[d] = sign;
      const [low, high] = d < width ? [-7, 14] : [-18, 1];
      logs[d] = Math.min(high, Math.max(low, logs[d]! + sign * steps[d]!));
    }
  }

  /** The gradient of the log marginal likelihood. */
  private slopes(): Float64Array {
    const { observed, size, factor, points, weights } = this;
    const width = weights.length;
    // Row `i` is column `i` of the factor's inverse.
    const inverse = new Float64Array(observed * observed);
    const alphas = new Float64Array(observed);
    for (let i = 0; i < observed; i++) {
      for (let j = i; j < observed; j++) {
        let sum = j === i ? 1 : 0;
        for (let k = i; k < j; k++) sum -= factor[j * size + k]! * inverse[i * observed + k]!;
        alphas[i]! += (inverse[i * observed + j] = sum / factor[j * size + j]!) * this.residuals[j]!;
      }
    }
    const slopes = new Float64Array(width + 1);
    const parts = new Float64Array(width);
    for (let i = 0; i < observed; i++) {
      for (let j = 0; j <= i; j++) {
        let pull = (alphas[i]! * alphas[j]!) / this.variance;
        for (let k = i; k < observed; k++) pull -= inverse[i * observed + k]! * inverse[j * observed + k]!;
        if (i === j) slopes[width]! += pull / 2;
        let sum = 0;
        for (let d = 0; d < width; d++)
          sum += parts[d] = weights[d]! * this.gap(d, points[i * width + d]! - points[j * width + d]!);
        const s = Math.sqrt(5 * sum);
        pull *= (-5 / 6) * (1 + s) * decay(s);
        for (let d = 0; d < width; d++) slopes[d]! += pull * parts[d]!;
      }
    }
    slopes[width]! *= exp(this.logs[width]!);
    return slopes;
  }

  /** Two choices that differ are as far apart as the ends of half an interval. */
  private gap(dimension: number, difference: number): number {
    return this.isOrdered[dimension] ? difference * difference : difference === 0 ? 0 : 0.25;
  }

  /** Solves a point's covariances with the first `count` points into `row`. Gives the share of its variance that they explain. */
  private project(start: number, source: Float64Array, count: number): number {
    const { points, weights, row } = this;
    const width = weights.length;
    for (let i = 0; i < count; i++) {
      let sum = 0;
      for (let d = 0; d < width; d++) sum += weights[d]! * this.gap(d, source[start + d]! - points[i * width + d]!);
      const s = Math.sqrt(5 * sum);
      row[i] = (1 + s + (s * s) / 3) * decay(s);
    }
    this.solve(row, count);
    return dot(row, row, count);
  }

  private solve(vector: Float64Array, count: number): void {
    const { factor, size } = this;
    for (let i = 0; i < count; i++) vector[i] = (vector[i]! - dot(factor, vector, i, i * size)) / factor[i * size + i]!;
  }
}

/** Four sums at once, since each addition would otherwise wait for the one before. */
function dot(a: Float64Array, b: Float64Array, count: number, start = 0): number {
  let s0 = 0;
  let s1 = 0;
  let s2 = 0;
  let s3 = 0;
  let i = 0;
  for (; i + 3 < count; i += 4) {
    s0 += a[start + i]! * b[i]!;
    s1 += a[start + i + 1]! * b[i + 1]!;
    s2 += a[start + i + 2]! * b[i + 2]!;
    s3 += a[start + i + 3]! * b[i + 3]!;
  }
  for (; i < count; i++) s0 += a[start + i]! * b[i]!;
  return s0 + s1 + s2 + s3;
}
