import { expect, test } from "vitest";
import { projectWithFewMails } from "../support/few-mails.js";

test("the spam pipeline learns from a few mails, and then comes from the cache", async () => {
  const { project, mails } = projectWithFewMails();
  const first = await project.run();
  expect(first, first.stderr).toMatchObject({ code: 0, counts: { failed: 0, skipped: 0 } });
  const { leaderboard, heldOut } = first.outputs;
  const losses = leaderboard.map(({ score }) => score.logLoss);
  expect(losses).toHaveLength(24);
  expect(losses).toEqual(losses.toSorted((a, b) => a - b));
  expect(leaderboard[0].score.mails + heldOut.mails).toBe(mails);
  // To call every mail ham would get three in ten wrong.
  const { missedSpam, blockedHam, mails: judged } = leaderboard[0].score;
  expect((missedSpam + blockedHam) / judged).toBeLessThan(0.2);

  const second = await project.run();
  expect(second).toMatchObject({ code: 0, counts: { ran: 0, cached: first.counts.ran }, outputs: first.outputs });
});
