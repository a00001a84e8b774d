/** Multinomial logistic regression. A class has a weight for each feature, and then its bias. */
export interface Model {
  readonly classes: string[];
  readonly means: number[];
  readonly deviations: number[];
  readonly weights: number[][];
}

const RATE = 0.5;
const PENALTY = 0.001;

const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);
export const mean = (values: number[]) => sum(values) / values.length;

function featuresOf({ means, deviations }: Model, sample: number[]): number[] {
  return [...sample.map((value, i) => (value - means[i]!) / deviations[i]!), 1];
}

/** The log of the probability of each class. */
export function logitsOf(model: Model, sample: number[]): number[] {
  const features = featuresOf(model, sample);
  const scores = model.weights.map((row) => sum(row.map((weight, i) => weight * features[i]!)));
  const top = Math.max(...scores);
  const total = top + Math.log(sum(scores.map((score) => Math.exp(score - top))));
  return scores.map((score) => score - total);
}

/** Gradient descent on the whole set. */
export function fit(samples: number[][], labels: string[], epochs: number): Model {
  const columns = samples[0]!.map((_, i) => samples.map((sample) => sample[i]!));
  const means = columns.map(mean);
  const deviations = columns.map((column, i) => Math.sqrt(mean(column.map((x) => (x - means[i]!) ** 2))) || 1);
  const classes = [...new Set(labels)].sort();
  let model: Model = { classes, means, deviations, weights: classes.map(() => [...means.map(() => 0), 0]) };
  const features = samples.map((sample) => featuresOf(model, sample));
  for (let epoch = 0; epoch < epochs; epoch++) {
    const logits = samples.map((sample) => logitsOf(model, sample));
    const weights = model.weights.map((row, c) => {
      const errors = logits.map((one, n) => Math.exp(one[c]!) - Number(labels[n] === classes[c]));
      return row.map((w, i) => w - RATE * (mean(errors.map((error, n) => error * features[n]![i]!)) + PENALTY * w));
    });
    model = { ...model, weights };
  }
  return model;
}

/** The numbers below `length`, in an order that depends only on `seed`. */
export function shuffled(length: number, seed: number): number[] {
  const order = Array.from({ length }, (_, i) => i);
  let state = seed >>> 0;
  for (let i = length - 1; i > 0; i--) {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    const j = Math.floor((state / 2 ** 32) * (i + 1));
    [order[i], order[j]] = [order[j]!, order[i]!];
  }
  return order;
}
