import { expect, test } from "vitest";
import { Cluster } from "../cluster/support.js";
import { Project } from "../support/project.js";

/** The backoff is an hour, so this ends only if the error's own wait counts. */
const REQUESTS = `
  import { FatalError } from "millrace";
  class HttpError extends Error {
    retryAfterMs = 1;
    constructor(status) { super("HTTP " + status); this.status = status; }
  }
  const get = task("get", ({ statuses }, { attempt }) => {
    const status = statuses[attempt - 1];
    if (status === 401) throw new FatalError("expired");
    if (status !== 200) throw new HttpError(status);
  }, { retries: 5, backoffMs: 3.6e6, retryIf: (error) => !(error instanceof HttpError) || error.status === 429 });
  export default pipeline("p", () => void get({ statuses: sweep([[429, 429, 200], [429, 404, 200], [401, 200]]) }));`;

function check({ counts, errors }) {
  expect(counts).toMatchObject({ ran: 1, failed: 2 });
  expect(errors).toMatchObject([
    { message: "HTTP 404", earlierAttempts: [{ kind: "threw", name: "HttpError", message: "HTTP 429" }] },
    { name: "FatalError" },
  ]);
  expect(Object.keys(errors[1])).toEqual(["task", "config", "kind", "name", "message", "stack"]);
}

test.each(["thread", "process", "inline"])("the error decides on its retry: %s", async (isolation) => {
  const result = await Project.of(REQUESTS).run(["--keep-going", "--workers", "1", "--isolation", isolation]);
  check(result);
  expect(result.stderr).toContain("earlier attempt: HttpError: HTTP 429");
});

test("and on a cluster", async () => {
  const cluster = await Cluster.of(REQUESTS);
  await cluster.agent();
  check(await cluster.run("--keep-going"));
});

test("a different message from the same line is shown, however many others there are", async () => {
  const project = Project.of(`
    const messageOf = (i) => i === 90 ? "database is corrupt" : i < 20 ? "bad row " + i : "cannot read " + "x".repeat(i);
    const work = task("work", ({ i }) => { throw new Error(messageOf(i)); });
    export default pipeline("p", () => void work({ i: sweep(range(100)) }));`);
  const { stderr } = await project.run(["--keep-going", "--workers", "1"]);
  expect(stderr).toMatch(/^ {2}Error: database is corrupt$/m);
  expect(stderr).toContain("17 more failures of work like Error: bad row 3");
});
