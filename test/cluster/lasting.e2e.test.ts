import { describe, expect, test } from "vitest";
import { projectOf } from "../detached/support.js";
import { lacksRedis, startRedis } from "../support/redis.js";
import { Cluster } from "./support.js";

describe.skipIf(lacksRedis("the tests of a cluster that lasts"))("a cluster that lasts", () => {
  test("loads a model again that has been retrained since the last run", async () => {
    const cluster = await Cluster.of(`
      const score = task("score", (_, ctx) => ({ got: ctx.state }), { setup: () => fs.readFileSync("model.txt", "utf8") });
      export default pipeline("main", () => ({ got: score().got }));`);
    const agent = await cluster.agent();
    for (const got of ["old", "newer"]) {
      for (const project of [cluster.head, agent.project]) project.write({ "model.txt": got });
      expect((await cluster.run()).outputs).toEqual({ got });
    }
  });

  test("ends a detached run whose queue never comes back", async () => {
    const [redis, project] = [await startRedis(), projectOf()];
    const id = await project.submit("--input", "n=1", "--queue", redis.url, "--lease-ms", "1000");
    await redis.stop();
    const { ok, errors } = await project.json("result", id, "--wait");
    expect([ok, errors[0]]).toMatchObject([
      false,
      { name: "QueueError", message: expect.stringContaining("out of reach for 10 s") },
    ]);
  });
});
