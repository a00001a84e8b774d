import { expandConfig, gather, pipeline, share, sweep, task, type Gathered } from "millrace";
import { addScores, evaluate, fit, type Score, type Setting } from "./classifier.js";
import { readShard } from "./corpus.js";
import { hashFeatures, stackRows, type Matrix } from "./matrix.js";
import { assignParts, FOLD_COUNT, HELD_OUT, rowsWhere, sketchOf } from "./split.js";
import { tokensOf, wordsOf } from "./tokens.js";

export const SHARD_COUNT = 16;
export const WIDTHS = [2 ** 12, 2 ** 15, 2 ** 18];
const SETTINGS = expandConfig({ rate: [0.5, 2, 8, 32], penalty: [1e-7, 1e-5], epochs: 15 });

/** For each mail, 1 if it is spam, and the fold or held-out part it belongs to. */
export type Split = { labels: Uint8Array; parts: Uint8Array };
type Candidate = { width: number; setting: Setting; score: Score };

export const tokenise = task("tokenise", ({ shard }: { shard: number }) => {
  const mails = readShard(shard, SHARD_COUNT);
  const tokens = mails.map((mail) => tokensOf(wordsOf(mail.text)));
  return { tokens: share(tokens), sketches: tokens.map(sketchOf), isSpam: mails.map((mail) => mail.isSpam) };
});

export const divide = task("divide", (shards: { sketches: Gathered<Float64Array[]>; isSpam: Gathered<boolean[]> }) => ({
  split: {
    labels: Uint8Array.from(valuesOf(shards.isSpam).flat(), Number),
    parts: assignParts(valuesOf(shards.sketches).flat()),
  },
}));

export const featurise = task("featurise", ({ tokens, width }: { tokens: Uint32Array[]; width: number }) => ({
  block: share(hashFeatures(tokens, width)),
}));

// Forty training runs read each matrix. Shared, it is never copied for them.
export const stack = task("stack", ({ blocks }: { blocks: Gathered<Matrix> }) => ({
  matrix: share(stackRows(valuesOf(blocks))),
}));

const train = task("train", (inputs: { matrix: Matrix; split: Split; setting: Setting; fold: number }) => {
  const { matrix, split, setting, fold } = inputs;
  const trainingRows = rowsWhere(split.parts, (part) => part !== fold && part !== HELD_OUT);
  const foldRows = rowsWhere(split.parts, (part) => part === fold);
  const model = fit(matrix, split.labels, trainingRows, setting);
  return { score: evaluate(model, matrix, split.labels, foldRows) };
});

const combine = task("combine", ({ width, setting, folds }: Omit<Candidate, "score"> & { folds: Gathered<Score> }) => ({
  candidate: { width, setting, score: valuesOf(folds).reduce(addScores) },
}));

const rank = task("rank", ({ candidates }: { candidates: Gathered<Candidate> }) => {
  // Log loss tells close settings apart more steadily than a count of a few dozen mistakes does.
  const leaderboard = valuesOf(candidates).sort((a, b) => a.score.logLoss - b.score.logLoss);
  return { leaderboard, best: leaderboard[0]! };
});

const retrain = task("retrain", (inputs: { best: Candidate; matrices: Gathered<Matrix>; split: Split }, ctx) => {
  const { best, matrices, split } = inputs;
  ctx.log.info({ width: best.width, ...best.setting }, "retraining the best setting");
  const matrix = valuesOf(matrices).find(({ width }) => width === best.width)!;
  const trainingRows = rowsWhere(split.parts, (part) => part !== HELD_OUT);
  const heldOutRows = rowsWhere(split.parts, (part) => part === HELD_OUT);
  const model = fit(matrix, split.labels, trainingRows, best.setting);
  return { heldOut: evaluate(model, matrix, split.labels, heldOutRows) };
});

export default pipeline("spam", () => {
  const width = sweep(WIDTHS);
  const setting = sweep(SETTINGS);

  const { tokens, sketches, isSpam } = tokenise({ shard: sweep(range(SHARD_COUNT)) });
  const { split } = divide({ sketches: gather(sketches), isSpam: gather(isSpam) });
  const { block } = featurise({ tokens, width });
  const { matrix } = stack({ blocks: gather(block, { by: [width] }) });

  const { score } = train({ matrix, split, setting, fold: sweep(range(FOLD_COUNT)) });
  const { candidate } = combine({ width, setting, folds: gather(score, { by: [width, setting] }) });
  const { leaderboard, best } = rank({ candidates: gather(candidate) });

  const { heldOut } = retrain({ best, matrices: gather(matrix), split });
  return { leaderboard, heldOut };
});

export function valuesOf<T>(gathered: Gathered<T>): T[] {
  return gathered.map(({ value }) => value);
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, i) => i);
}
