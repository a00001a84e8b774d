import { rmSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { Project, until } from "../support/project.js";

const sh = (script, ...args) =>
  `ctx.exec("sh", ${JSON.stringify(["-c", script, ...args])}).then(({ stdout }) => stdout.trim())`;

function projectOf(bodies, files) {
  const tasks = Object.entries(bodies).map(
    ([name, body]) => `${name}: task("${name}", async (_, ctx) => ({ y: await ${body} }))`,
  );
  const outputs = Object.keys(bodies).map((name) => `${name}: tasks.${name}().y`);
  const source = `const tasks = { ${tasks} }; export default pipeline("main", () => ({ ${outputs} }));`;
  return Project.of(source, files);
}

test("what a program is told of counts, even if it is missing, consumed, or beside the program's output", async () => {
  const project = projectOf(
    {
      optional: sh("cat override.txt 2>/dev/null || echo 1"),
      consumed: sh("cat inbox.txt && rm inbox.txt"),
      beside: sh('cat "$0"/a.csv; echo done > "$0"/summary.log', "data"),
      added: sh('ls "$0" | grep -c csv; echo done > "$0"/summary.log', "more"),
      query: `ctx.exec("sh", [], { input: "cat 'n.txt'" }).then(({ stdout }) => stdout.trim())`,
      pattern: sh("cat *.tsv"),
      // Its folder is only written to.
      converted: sh('cp "$0" "$1"/copy.pdf; echo 0', "in.doc", "out"),
    },
    {
      "inbox.txt": "1",
      "data/a.csv": "1",
      "more/a.csv": "",
      "n.txt": "1",
      "a.tsv": "1",
      "in.doc": "",
      "out/index.html": "1",
    },
  );
  const all = (n) => ({ optional: n, consumed: n, beside: n, added: n, query: n, pattern: n, converted: "0" });
  expect((await project.run()).outputs).toEqual(all("1"));
  expect((await project.run()).counts.ran).toBe(0);
  const changed = ["override.txt", "inbox.txt", "data/a.csv", "more/b.csv", "n.txt", "a.tsv", "out/index.html"];
  project.write(Object.fromEntries(changed.map((name) => [name, "2"])));
  expect(await project.run()).toMatchObject({ outputs: all("2"), counts: { ran: 6 } });
});

test("a script that is edited while it runs is not taken for the program's output", async () => {
  const project = projectOf(
    { y: `ctx.exec("sh", ["train.sh"]).then(({ stdout }) => stdout.trim())` },
    {
      "train.sh": ". ./rate.sh; echo started > notes.txt; until [ -d go ]; do sleep 0.02; done; echo $N",
      "rate.sh": "N=1",
    },
  );
  const first = project.run();
  await until(() => project.notes().length > 0);
  project.write({ "rate.sh": "N=2", "go/on": "" });
  expect((await first).outputs).toEqual({ y: "1" });
  expect((await project.run()).outputs).toEqual({ y: "2" });
  expect((await project.run()).counts.ran).toBe(0);
});

test.each(["n.txt", "data/*.txt"])(
  "a checkpoint is not resumed once %s, which a program read, has changed",
  async (path) => {
    const body = `(async () => {
    let n = await ctx.load("n");
    if (!n) await ctx.save("n", (n = (note("read"), await ${sh(`cat ${path}`)})));
    throw new Error("stopped at " + n);
  })()`;
    const project = projectOf({ y: body }, { "n.txt": "1", "data/n.txt": "1" });
    await project.run();
    await project.run();
    expect(project.notes()).toEqual(["read"]);
    project.write({ "n.txt": "2", "data/n.txt": "2" });
    expect((await project.run()).errors[0].message).toContain("stopped at 2");
  },
);

test("a link that a task resolves counts by where it leads", async () => {
  const bodies = {
    real: `fs.readFileSync(fs.realpathSync("current") + "/n", "utf8")`,
    native: `fs.readFileSync(fs.realpathSync.native("current") + "/n", "utf8")`,
    text: `fs.promises.readlink("current").then((text) => text.at(-1))`,
  };
  const project = projectOf(bodies, { "v1/n": "1", "v2/n": "2" });
  for (const n of ["1", "2"]) {
    rmSync(project.path("current"), { force: true });
    symlinkSync(`v${n}`, project.path("current"));
    expect((await project.run()).outputs).toEqual({ real: n, native: n, text: n });
  }
  expect((await project.run()).counts.ran).toBe(0);
});
