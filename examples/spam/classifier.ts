import type { Matrix } from "./matrix.js";
import { scramble } from "./tokens.js";

export interface Setting {
  /** The first step size. It falls to zero over the training. */
  rate: number;
  /** The strength of the L2 penalty. */
  penalty: number;
  epochs: number;
}

export interface Model {
  weights: Float64Array;
  bias: number;
}

export interface Score {
  mails: number;
  missedSpam: number;
  blockedHam: number;
  /** Summed over the mails. */
  logLoss: number;
}

/** Logistic regression by stochastic gradient descent on the given rows. A label is 1 for spam and 0 for ham. */
export function fit(
  matrix: Matrix,
  labels: Uint8Array,
  rows: readonly number[],
  setting: Setting,
  afterEpoch?: (model: Model) => void,
): Model {
  const { rate, penalty, epochs } = setting;
  const weights = new Float64Array(matrix.width);
  const order = Uint32Array.from(rows);
  let bias = 0;
  for (let epoch = 0; epoch < epochs; epoch++) {
    const step = rate * (1 - epoch / epochs);
    // The penalty shrinks every weight at every step. One common factor does that without touching them all.
    let scale = 1;
    for (const row of shuffle(order, epoch)) {
      const error = labels[row]! - 1 / (1 + Math.exp(-(scale * dot(matrix, row, weights) + bias)));
      scale *= 1 - step * penalty;
      addRow(matrix, row, (step * error) / scale, weights);
      bias += 0.01 * step * error; // Every mail moves the bias, so it takes smaller steps.
    }
    for (let i = 0; i < weights.length; i++) weights[i]! *= scale;
    afterEpoch?.({ weights, bias });
  }
  return { weights, bias };
}

export function evaluate(model: Model, matrix: Matrix, labels: Uint8Array, rows: readonly number[]): Score {
  const score = { mails: rows.length, missedSpam: 0, blockedHam: 0, logLoss: 0 };
  for (const row of rows) {
    const logOdds = dot(matrix, row, model.weights) + model.bias;
    const isSpam = labels[row] === 1;
    if (isSpam && logOdds <= 0) score.missedSpam++;
    if (!isSpam && logOdds > 0) score.blockedHam++;
    score.logLoss += Math.log1p(Math.exp(isSpam ? -logOdds : logOdds));
  }
  return score;
}

export function addScores(a: Score, b: Score): Score {
  return {
    mails: a.mails + b.mails,
    missedSpam: a.missedSpam + b.missedSpam,
    blockedHam: a.blockedHam + b.blockedHam,
    logLoss: a.logLoss + b.logLoss,
  };
}

export function accuracyOf({ mails, missedSpam, blockedHam }: Score): number {
  return 1 - (missedSpam + blockedHam) / mails;
}

function dot({ starts, columns, values }: Matrix, row: number, weights: Float64Array): number {
  let sum = 0;
  for (let i = starts[row]!, end = starts[row + 1]!; i < end; i++) sum += weights[columns[i]!]! * values[i]!;
  return sum;
}

function addRow({ starts, columns, values }: Matrix, row: number, factor: number, weights: Float64Array): void {
  for (let i = starts[row]!, end = starts[row + 1]!; i < end; i++) weights[columns[i]!]! += factor * values[i]!;
}

/** Shuffles in place, the same way for the same seed. */
function shuffle(items: Uint32Array, seed: number): Uint32Array {
  for (let i = items.length - 1; i > 0; i--) {
    const j = scramble(seed * items.length + i) % (i + 1);
    [items[i], items[j]] = [items[j]!, items[i]!];
  }
  return items;
}
