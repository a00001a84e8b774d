import { run } from "millrace";
import { accuracyOf, type Score } from "./classifier.js";
import spam from "./pipeline.js";

const percent = (score: Score) => `${(100 * accuracyOf(score)).toFixed(2)}%`;
const printRow = (...cells: (string | number)[]) => console.log(cells.map((cell) => `${cell}`.padStart(10)).join(""));

const result = await run(spam);

if (result.ok) {
  const { leaderboard, heldOut } = result.outputs;
  console.log(`\nThe best 10 of ${leaderboard.length} settings, by cross-validated log loss:\n`);
  printRow("rank", "features", "rate", "penalty", "log loss", "accuracy");
  for (const [i, { width, setting, score }] of leaderboard.slice(0, 10).entries()) {
    const logLoss = (score.logLoss / score.mails).toFixed(4);
    printRow(i + 1, width, setting.rate, setting.penalty.toExponential(), logLoss, percent(score));
  }
  console.log(
    `\nHeld-out accuracy: ${percent(heldOut)} on ${heldOut.mails} mails ` +
      `(${heldOut.missedSpam} spam missed, ${heldOut.blockedHam} ham blocked)`,
  );
} else {
  // `run` has already reported the failure.
  process.exitCode = 1;
}
