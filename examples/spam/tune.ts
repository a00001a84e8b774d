// Searches the ranges of the grid in pipeline.ts, with a fraction of its training: `millrace run examples/spam/tune.ts`.
import { gather, pipeline, sweep, task, type Gathered } from "millrace";
import { choice, logUniform, tune } from "millrace/tune";
import { addScores, evaluate, fit, type Model, type Score, type Setting } from "./classifier.js";
import type { Matrix } from "./matrix.js";
import { divide, featurise, range, SHARD_COUNT, stack, tokenise, valuesOf, WIDTHS, type Split } from "./pipeline.js";
import { FOLD_COUNT, HELD_OUT, rowsWhere } from "./split.js";

const space = { width: choice(WIDTHS), rate: logUniform(0.5, 32), penalty: logUniform(1e-7, 1e-5) };

const train = task("train", (inputs: { matrix: Matrix; split: Split; setting: Setting; fold: number }, ctx) => {
  const { matrix, split, setting, fold } = inputs;
  const trainingRows = rowsWhere(split.parts, (part) => part !== fold && part !== HELD_OUT);
  const foldRows = rowsWhere(split.parts, (part) => part === fold);
  const scoreOf = (model: Model) => evaluate(model, matrix, split.labels, foldRows);
  const report = (model: Model) => ctx.metric({ loss: scoreOf(model).logLoss / foldRows.length });
  return { score: scoreOf(fit(matrix, split.labels, trainingRows, setting, report)) };
});

const average = task("average", ({ folds }: { folds: Gathered<Score> }) => {
  const { logLoss, mails } = valuesOf(folds).reduce(addScores);
  return { loss: logLoss / mails };
});

export default pipeline("spam-search", ({ trials = 8, seed = 0 }: { trials?: number; seed?: number }) => {
  const { tokens, sketches, isSpam } = tokenise({ shard: sweep(range(SHARD_COUNT)) });
  const { split } = divide({ sketches: gather(sketches), isSpam: gather(isSpam) });

  return tune(
    ({ width, rate, penalty }) => {
      // These read only the width, so trials of one width share them.
      const { matrix } = stack({ blocks: gather(featurise({ tokens, width }).block) });
      const { score } = train({
        matrix,
        split,
        setting: { rate, penalty, epochs: 15 },
        fold: sweep(range(FOLD_COUNT)),
      });
      return average({ folds: gather(score) }).loss;
    },
    // A trial's five folds keep the workers busy, so each trial can learn from all before it.
    { space, trials, seed, parallel: 1, prune: { metric: "loss" } },
  );
});
