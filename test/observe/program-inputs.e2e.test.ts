import { expect, test } from "vitest";
import { Project } from "../support/project.js";

function projectOf(calls, files) {
  const names = Object.keys(calls);
  const tasks = names.map(
    (name) =>
      `${name}: task("${name}", async (_, ctx) => ({ y: (await ctx.exec(...${JSON.stringify(calls[name])})).stdout }))`,
  );
  const outputs = names.map((name) => `${name}: tasks.${name}().y`);
  return Project.of(`const tasks = { ${tasks} }; export default pipeline("main", () => ({ ${outputs} }));`, files);
}

const sh = (script, ...args) => ["sh", ["-c", script, ...args]];
/** Stands for a user's edit of NAME.csv, by a name that millrace cannot find in the command. */
const edit = (name) => `n=${name}; e=csv; [ -z "$EDIT" ] || printf %s "$EDIT" > "$n.$e"`;

test("a data file that is edited under a program does not pass for its output", async () => {
  const project = projectOf(
    {
      piped: [...sh(`cat; ${edit("a")}`), { inputFile: "a.csv" }],
      redirected: sh(`cat < b.csv; ${edit("b")}`),
      flagged: sh(`cat "$1"; ${edit("c")}`, "--input", "c.csv"),
      replaced: sh("date +%N > out.csv"),
    },
    { "a.csv": "1", "b.csv": "1", "c.csv": "1", "out.csv": "" },
  );
  const all = (n) => ({ piped: n, redirected: n, flagged: n });
  expect((await project.run([], { EDIT: "22" })).outputs).toMatchObject(all("1"));
  expect(await project.run()).toMatchObject({ outputs: all("22"), counts: { ran: 3 } });
});

test("nor does one that the last result only read", async () => {
  const project = projectOf({ y: sh(`cat k.json a.csv; ${edit("a")}`) }, { "k.json": "", "a.csv": "1" });
  await project.run();
  project.write({ "a.csv": "2" });
  expect((await project.run([], { EDIT: "33" })).outputs).toEqual({ y: "2" });
  expect((await project.run()).outputs).toEqual({ y: "33" });
});

test("inputs in a program's output folder count if the command names them as such", async () => {
  const project = projectOf(
    {
      alike: sh("cat a/in*.csv | tee a/all.csv"),
      other: sh("cat k.json b/*.csv | tee b/run.log"),
      flagged: sh('cat k.json "$1"/in.csv | tee "$1"/all.csv', "--input", "c"),
    },
    { "k.json": "", "a/in.csv": "1", "b/in.csv": "1", "c/in.csv": "1" },
  );
  await project.run();
  expect((await project.run()).counts.ran).toBe(0);
  project.write({ "a/in.csv": "2", "b/in.csv": "2", "c/in.csv": "2" });
  expect((await project.run()).outputs).toEqual({ alike: "2", other: "2", flagged: "2" });
});

test("a warning names a file that may be an input or an output, and the task is still cached", async () => {
  const project = projectOf(
    {
      edited: sh(`cat a.csv; ${edit("a")}`),
      beside: sh('cat "$0"/in.csv > "$0"/all.csv', "b"),
      output: sh('echo > "$1"/new.csv', "--outdir", "c"),
      converted: sh("cp k.json d.json"),
    },
    { "a.csv": "1", "b/in.csv": "1", "c/old.csv": "", "k.json": "1", "d.json": "" },
  );
  const { stdout, stderr } = await project.cli(["run", "pipeline.ts"], { EDIT: "22" });
  expect(stdout + stderr).toContain("a.csv changed while a program had it");
  expect(stdout + stderr).toContain("the folder that holds b/in.csv");
  expect(stdout + stderr).not.toMatch(/old\.csv|d\.json/);
  expect((await project.run()).counts.ran).toBe(0);
});

test("a kept folder is emptied once a file that a pattern stood for has changed", async () => {
  const source = `const fit = task("fit", async (_, ctx) => {
    const { stdout } = await ctx.exec("sh", ["-c", 'cat *.tsv >> "$0"/seen; cat "$0"/seen', ctx.dir]);
    throw new Error("saw " + stdout + ".");
  }, { keepDir: true });
  export default pipeline("main", () => ({ y: fit().y }));`;
  const project = Project.of(source, { "a.tsv": "1" });
  await project.run();
  expect((await project.run()).errors[0].message).toContain("saw 11.");
  project.write({ "a.tsv": "22" });
  expect((await project.run()).errors[0].message).toContain("saw 22.");
});
