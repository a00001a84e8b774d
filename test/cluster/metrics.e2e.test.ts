import { expect, test } from "vitest";
import { readResults } from "../../src/index.js";
import { until } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";
import { Cluster } from "./support.js";

test.skipIf(lacksRedis("the test of metrics on a cluster"))(
  "an agent sends live values, and a failed step's curves",
  async () => {
    const cluster = await Cluster.of(`
    const fit = task("fit", async (_, ctx) => {
      ctx.metric({ loss: NaN }, { step: 3 });
      while (!fs.existsSync("go")) await sleep(10);
      ctx.metric({ loss: 2 }, { step: 4 });
      throw new Error("diverged");
    });
    export default pipeline("main", () => fit());`);
    const store = cluster.head.path("shared");
    const agent = await cluster.agent(["--store", store]);
    const run = cluster.start("--store", store);
    const loss = () =>
      readResults("fit", { store }).then(
        ({ results }) => results[0].metrics?.loss,
        () => undefined,
      );
    await until(loss, "the live value");
    expect(await loss()).toMatchObject({ last: NaN, steps: [3], partial: true });
    agent.project.write({ go: "" });
    await run.result;
    expect(await loss()).toEqual({ last: 2, min: 2, max: 2, count: 2, steps: [3, 4], values: [NaN, 2] });
  },
);
