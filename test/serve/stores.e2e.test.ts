import { expect, test } from "vitest";
import { projectOf } from "../detached/support.js";
import { lacksS3, startS3 } from "../store/servers.js";
import { temporaryFolder } from "../support/project.js";
import { lacksRedis, startRedis } from "../support/redis.js";
import { eventsIn, serve } from "./support.js";

const SOURCE = `
const train = task("train", (_, ctx) => (fs.writeFileSync(ctx.dir + "/weight", "3"), { model: ctx.dir }));
const score = task("score", ({ n }, ctx) => (ctx.log.info("got " + n), { y: n * ctx.state }), {
  setupInputs: ["model"],
  setup: (_, { model }) => Number(fs.readFileSync(model + "/weight", "utf8")),
});
export default pipeline("main", ({ n }) => ({ y: score({ n, model: train().model }).y }));
`;

for (const [kind, startStore, isLacking] of [
  ["Redis", startRedis, lacksRedis("the test of the server on Redis")],
  ["S3", startS3, lacksS3("the test of the server on S3")],
] as const) {
  test.skipIf(isLacking)(`on ${kind}, a server answers, and another machine's finds what it stored`, async () => {
    const { url } = await startStore();
    const start = () => serve(projectOf(SOURCE), ["pipeline.ts"], { MILLRACE_STORE: url, TMPDIR: temporaryFolder() });
    const [here, there] = await Promise.all([start(), start()]);
    expect((await here.ask("PUT /saved/args/two", { inputs: { n: 2 } })).status).toBe(201);
    // Its name has the form of a request's id.
    await here.ask("POST /runs", { pipeline: "main", args: "saved:two", name: "experiment-1" });
    const events = eventsIn((await there.ask("GET /runs/experiment-1/events")).body);
    expect(events.at(-1)).toMatchObject(["end", { state: "succeeded" }]);
    expect((await there.ask("GET /runs/experiment-1/result")).body.outputs).toEqual({ y: 6 });
    expect((await there.ask("GET /page/runs/experiment-1")).body.outputs).toEqual([["y", "6"]]);
    expect((await here.ask("GET /runs/experiment-1/logs")).body).toContain("got 2");
    const { body } = await there.ask("POST /pipelines/main/requests", { inputs: { n: 5 } });
    expect(body).toMatchObject({ outputs: { y: 15 }, counts: { ran: 1, cached: 1 } });
    there.child.kill("SIGTERM");
    expect((await there.done).code).toBe(0);
  });
}
