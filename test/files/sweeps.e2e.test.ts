import { appendFileSync, renameSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Cluster } from "../cluster/support.js";
import { Project, temporaryFolder, valuesOf } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";

const TASKS = `
  import { chunks, files } from "millrace";
  export const read = task("read", ({ path }) => ({ text: fs.readFileSync(path, "utf8") }));
  export const rows = task("rows", ({ lines }) => ({ text: Buffer.isBuffer(lines) && lines.toString() }));
  export const join = task("join", ({ all }) => ({ text: all.map(({ value }) => value).join("|") }));`;
const BOTH = `${TASKS}
  export default pipeline("main", ({ pattern = "in/**/*.txt" }) => ({
    files: join({ all: gather(read({ path: files(pattern) }).text) }).text,
    chunks: rows({ lines: chunks("big.csv", { bytes: 12, header: true }) }).text,
  }));`;
const DATA = {
  "in/b.txt": "B",
  "in/a folder with a rather long name/a.txt": "A",
  "big.csv": 'n\n1\n"2\n2"\n3\n4\n5\n',
};
const CHUNKS = ['n\n1\n"2\n2"\n3\n', "n\n4\n5\n"];

test.each(["thread", "process", "inline"])("only new files and rows run again, on %s workers", async (isolation) => {
  const project = Project.of(BOTH, DATA);
  const run = () => project.run(["--isolation", isolation]);
  const first = await run();
  expect(first, first.stderr).toMatchObject({ outputs: { files: "A|B" }, counts: { ran: 5 } });
  expect(valuesOf(first.outputs.chunks)).toEqual(CHUNKS);
  expect(first.outputs.chunks[1].config).toEqual({ rows: { lines: { path: "big.csv", start: 12, end: 16 } } });

  project.write({ "in/a.txt": "new" });
  appendFileSync(project.path("big.csv"), "6\n");
  const second = await run();
  expect(second).toMatchObject({ outputs: { files: "A|new|B" }, counts: { ran: 3, cached: 3 } });
  expect(valuesOf(second.outputs.chunks)).toEqual([CHUNKS[0], "n\n4\n5\n6\n"]);

  const moved = `${temporaryFolder()}/moved`;
  renameSync(project.dir, moved);
  project.dir = moved;
  expect((await run()).counts).toMatchObject({ ran: 0, cached: 6 });
});

test("a dry run and the results name the file or the rows", async () => {
  const project = Project.of(BOTH, DATA);
  await project.run();
  project.write({ "in/b.txt": "edited" });
  appendFileSync(project.path("big.csv"), "6\n");
  const { stdout } = await project.cli(["run", "pipeline.ts", "--dry-run"]);
  expect(stdout).toMatch(/read\.path=.in\/b\.txt. +path is new or changed/);
  expect(stdout).toMatch(/big\.csv.*12.*18.* lines is new or changed/);
  expect(stdout).toContain("2 would run, 1 might, 2 cached.");
  expect((await project.cli(["results", "read"])).stdout).toContain("in/b.txt");
  expect((await project.cli(["lineage", "rows[1]"])).stdout).toContain("lines={ path: 'big.csv', start: 12, end: 16 }");

  project.write({ [`in/${"long/".repeat(20)}last.txt`]: "", "big.csv": 'n\n"1\n' });
  const next = await project.cli(["run", "pipeline.ts", "--dry-run"]);
  expect(next.stdout).toMatch(/in\/long.*\.\.\..*long\/last\.txt/);
  expect(next.stdout).toMatch(/rows +it would fail: .*line 2 is never closed/);
});

test("no match and a missing file are refused before anything runs", async () => {
  const project = Project.of(BOTH);
  const { code, stderr } = await project.cli(["run", "pipeline.ts", "--input", "pattern=*.jpg"]);
  expect(code).toBe(2);
  expect(stderr).toContain(`files("*.jpg") matches no file in ${project.dir}`);
  expect(stderr).toContain(`chunks("big.csv") names ${project.path("big.csv")}, which does not exist`);
});

const IN_FOLDER = `${TASKS}
  const make = task("make", (_, ctx) => {
    for (const name of ["a", "b"]) fs.writeFileSync(ctx.dir + "/" + name + ".csv", name + "1\\n" + name + "2\\n");
    return { dir: ctx.dir, pattern: ctx.dir + "/b.*" };
  });
  export default pipeline("main", () => {
    const { dir, pattern } = make();
    const path = files(dir);
    const all = gather(rows({ lines: chunks(path, { bytes: 1 }) }).text, { by: [path] });
    return { joined: join({ all }).text, b: read({ path: files(pattern) }).text };
  });`;

function expectFolderRead({ outputs, stderr }) {
  expect(outputs?.joined && valuesOf(outputs.joined), stderr).toEqual(["a1\n|a2\n", "b1\n|b2\n"]);
  expect(valuesOf(outputs.b)).toEqual(["b1\nb2\n"]);
}

test("the files may be in a task's folder, and each may be cut into chunks", async () => {
  const project = Project.of(IN_FOLDER);
  expectFolderRead(await project.run());
  const again = await project.run();
  expectFolderRead(again);
  expect(again.counts.ran).toBe(0);
  expectFolderRead(await project.run(["--store", "memory"]));
});

test("a file that changes under its chunks fails them, and nothing wrong is cached", async () => {
  const project = Project.of(
    `${TASKS}
    const spoil = task("spoil", ({ lines }) => {
      if (lines.toString() === "1\\n") fs.writeFileSync("big.csv", "1\\n9\\n");
      return { text: lines.toString() };
    });
    export default pipeline("main", () => spoil({ lines: chunks("big.csv", { bytes: 1 }) }));`,
    { "big.csv": "1\n2\n" },
  );
  const { code, errors } = await project.run(["--workers", "1"]);
  expect([code, errors[0].message]).toEqual([1, expect.stringContaining("big.csv has changed since chunks() split")]);
  expect(valuesOf((await project.run()).outputs.text)).toEqual(["1\n", "9\n"]);
});

describe.skipIf(lacksRedis("the tests of files on clusters"))("on a cluster", () => {
  test("agents read their own copies, and get the rows that those lack", async () => {
    const cluster = await Cluster.of(BOTH);
    cluster.head.write(DATA);
    const agent = await cluster.agent([], Project.of(BOTH, DATA));
    const first = await cluster.run();
    expect(first, first.stderr).toMatchObject({ outputs: { files: "A|B" }, counts: { ran: 5 } });
    expect(valuesOf(first.outputs.chunks)).toEqual(CHUNKS);

    appendFileSync(cluster.head.path("big.csv"), "6\n");
    appendFileSync(agent.project.path("big.csv"), "7\n");
    const { outputs } = await cluster.run();
    expect(outputs).toEqual((await cluster.head.run(["--store", "memory"])).outputs);
    expect(valuesOf(outputs.chunks)).not.toEqual(CHUNKS);
  });

  test("a task's folder travels through the store", async () => {
    const cluster = await Cluster.of(IN_FOLDER);
    await cluster.agent();
    expectFolderRead(await cluster.run());
  });
});
