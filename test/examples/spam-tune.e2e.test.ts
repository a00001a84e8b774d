import { expect, test } from "vitest";
import { projectWithFewMails } from "../support/few-mails.js";

test("the spam search learns from a few mails, and then comes from the cache", async () => {
  const { project } = projectWithFewMails();
  const search = async () => JSON.parse((await project.cli(["run", "tune.ts", "--json"])).stdout);
  const { outputs } = await search();
  expect(outputs.trials.filter(({ state }) => state !== "failed")).toHaveLength(8);
  // To toss a coin would cost log 2.
  expect(outputs.best.value).toBeLessThan(0.5);
  expect(await search()).toMatchObject({ counts: { ran: 0 }, outputs });
});
