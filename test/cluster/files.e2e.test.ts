import { chmodSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { lacksS3, startS3 } from "../store/servers.js";
import { Project, ROOT, valuesOf } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";
import { Cluster } from "./support.js";

const SOURCE = `
  import { chunks, files } from "millrace";
  import { basename, dirname, extname, join, resolve } from "node:path";
  import { execFileSync } from "node:child_process";
  const text = (path) => fs.readFileSync(path, "utf8");
  const read = task("read", ({ path }) => ({
    got: [text(path), basename(path), extname(path), basename(dirname(resolve(path)))],
    paths: { path, [path]: new Set([dirname(path), resolve(path), "see " + path + "."]) },
  }));
  const walk = task("walk", ({ dir }) => ({
    got: fs.readdirSync(dir).map((name) => [join(dir, name), name === "up" || text(join(dir, name))]),
  }));
  const exec = task("exec", ({ path }) => ({ got: String(execFileSync(path)) }));
  const fresh = task("fresh", ({ path }) => ({ got: text(path) }), { cache: false });
  const all = task("all", ({ items }) => ({ got: items.map(({ value }) => text(value)) }));
  const rows = task("rows", ({ csv }) => ({ got: String(csv) }));
  const model = task("model", ({ i }, ctx) => ({ got: ctx.state + i }), {
    setupInputs: ["path"],
    setup: (_, { path }) => text(path),
  });
  const name = task("name", () => ({ path: "data/named.txt" }));
  export default pipeline("main", () => ({
    single: read({ path: file(sweep(["./data/a.txt", "other.txt", "data/../b c.txt"])) }),
    folder: walk({ dir: file("tree") }).got,
    program: exec({ path: file("bin/hi.sh") }).got,
    uncached: fresh({ path: file(name().path) }).got,
    own: all({ items: [{ value: file("same.txt") }, { value: file("fresh.txt") }] }).got,
    each: read({ path: files("notes/*.md") }).got,
    gathered: all({ items: gather(files("more/*.md")) }).got,
    chunked: rows({ csv: chunks("big.csv", { bytes: 8, header: true }) }).got,
    state: model({ path: file("model.txt"), i: 1 }).got,
    computed: read({ path: file(name().path) }).got,
  }));`;
const NAMES = ["data/a.txt", "data/named.txt", "other.txt", "same.txt", "b c.txt", "tree/x", "fresh.txt", "model.txt"];
const FILES = {
  ...Object.fromEntries(
    [...NAMES, "notes/1.md", "notes/2.md", "more/1.md", "linked"].map((name) => [name, `<${name}>`]),
  ),
  "big.csv": "n\n11\n22\n33\n44\n",
  "bin/hi.sh": "#!/bin/sh\necho hi\n",
};

const uploadsIn = (store) =>
  existsSync(store) ? readdirSync(store, { recursive: true }).filter((name) => name.endsWith(".input")) : [];

describe.skipIf(lacksRedis("the tests of files on a cluster"))("a file that an agent lacks", () => {
  const kinds = ["Redis", "a folder", ...(lacksS3("the test of files that travel through S3") ? [] : ["S3"])];
  test.each(kinds)("travels through %s, with the results of a local run", async (kind) => {
    const cluster = await Cluster.of(SOURCE);
    const { head } = cluster;
    head.write(FILES);
    chmodSync(head.path("bin/hi.sh"), 0o755);
    symlinkSync("../linked", head.path("tree/link"));
    symlinkSync(".", head.path("tree/up"));
    const shared = new Project().path("shared");
    const store = ["--store", kind === "S3" ? (await startS3()).url : kind === "Redis" ? cluster.redis.url : shared];
    const own = { "other.txt": "mine", "same.txt": "<same.txt>", "big.csv": "n\n11\n22\n55\n" };
    const { project } = await cluster.agent(store, Project.of(SOURCE, own));

    const remote = await cluster.run(...store);
    expect([remote.code, remote.stderr]).toEqual([0, expect.not.stringMatching(/warning:|again/)]);
    expect(valuesOf(remote.outputs.chunked)).toEqual(["n\n11\n22\n", "n\n33\n44\n"]);
    expect(remote.outputs).toEqual((await head.run(["--store", "memory"])).outputs);
    expect([project.read("other.txt"), existsSync(project.path("data"))]).toEqual(["mine", false]);
    const later = await head.run(store, { TMPDIR: head.dir });
    expect([later.outputs, later.stderr]).toEqual([remote.outputs, expect.stringContaining(": 1 ran, 15 cached")]);
    if (kind !== "a folder") return;

    // All but same.txt and the first chunk.
    expect(uploadsIn(shared)).toHaveLength(12);
    await head.cli(["gc", ...store]);
    expect(uploadsIn(shared)).toEqual([]);
    // The agent still has its copies.
    expect((await cluster.run(...store, "--force", "read")).outputs).toEqual(remote.outputs);
    expect(uploadsIn(shared)).toEqual([]);
  });

  test("is observed under its own name, so that checkpoints resume and an edit is seen", async () => {
    const cluster = await Cluster.of(`
      const read = task("read", async ({ path }, ctx) => {
        const saved = await ctx.load("text");
        if (saved) return { saved, bytes: Buffer.from(path).subarray(0, -1) };
        await ctx.save("text", fs.readFileSync(path, "utf8"));
        throw new Error("once");
      }, { retries: 1, ignore: ["path"] });
      export default pipeline("main", () => ({ saved: read({ path: file("data.txt") }).saved }));`);
    await cluster.agent();
    for (const saved of ["one", "two"]) {
      cluster.head.write({ "data.txt": saved });
      const { outputs, stderr } = await cluster.run();
      expect(outputs, stderr).toEqual({ saved });
      expect(stderr).toContain("copy of a file() stands in the bytes of an output");
    }
  });

  test("does not travel if a task has rewritten it on an agent", async () => {
    const cluster = await Cluster.of(`
      const write = () => (fs.writeFileSync("out.txt", "new"), { path: "out.txt" });
      const [cached, uncached] = [task("cached", write), task("uncached", write, { cache: false })];
      const read = task("read", ({ path }) => ({ text: fs.readFileSync(path, "utf8") }));
      export default pipeline("main", () => {
        const [seen, unseen] = [cached().path, uncached().path];
        const literal = read({ path: file("out.txt"), done: seen }).text;
        return { literal, computed: read({ path: file(seen) }).text, unseen: read({ path: file(unseen) }).text };
      });`);
    cluster.head.write({ "out.txt": "stale" });
    await cluster.agent();
    for (const kind of ["literal", "computed", "unseen"]) {
      const { errors } = await cluster.run("--output", kind);
      expect(errors[0]?.message, kind).toMatch(/other content in 'out.txt'.*write to ctx.dir/);
    }
  });

  test('and a store on a mount that caches "no such file" serves every run', async () => {
    const source = `
      const make = task("make", ({ path }) => ({ xs: new Uint8Array(50_000).fill(Number(fs.readFileSync(path))) }));
      const use = task("use", ({ xs }) => ({ y: xs[0] }), { isolation: "process" });
      export default pipeline("main", () => use({ xs: make({ path: file("n.txt") }).xs }));`;
    const cluster = await Cluster.of(source);
    const shared = cluster.head.path("shared");
    cluster.env = { NODE_OPTIONS: `-r "${join(ROOT, "test/support/negative-cache.cjs")}"`, NEGATIVE_CACHE: shared };
    const agent = await cluster.agent(["--store", shared]);
    for (const y of [1, 2, 3]) {
      cluster.head.write({ "n.txt": String(y) });
      const { outputs, stderr } = await cluster.run("--store", shared);
      expect(outputs, stderr).toEqual({ y });
    }
    expect(agent.output.stderr).not.toContain("Refused");
  });
});
