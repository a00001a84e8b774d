import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Project } from "../support/project.js";

const SOURCE = `
  const call = task("call", ({ apiKey, bearer, url, opts, tokenizer }) => {
    if (opts.n === 2) throw new Error("refused " + apiKey + " and " + opts.password);
    return { n: bearer.length + url.length + opts.password.length + tokenizer.length };
  });
  export default pipeline("p", ({ apiKey }) => {
    const opts = sweep([1, 2].map((n) => ({ n, password: "HUSH-swept-" + n })));
    const url = sweep(["db://ada:HUSH-url@host"]);
    return { n: call({ apiKey, bearer: apiKey, url, opts, tokenizer: sweep(["bert"]) }).n };
  });`;

function leaksIn(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && readFileSync(join(entry.parentPath, entry.name), "latin1").includes("HUSH"))
    .map((entry) => join(entry.parentPath, entry.name));
}

async function printedBy(project, commands) {
  const all = await Promise.all(commands.map((command) => project.cli(command.split(" "))));
  return all.map(({ stdout, stderr }) => stdout + stderr);
}

const READERS = ["lineage call", "lineage call --json", "results call --format csv", "report --out -", "logs"];

test("secrets reach the task, and neither the store nor anything that is printed", async () => {
  const project = Project.of(SOURCE.replaceAll("HUSH", 'HU" + "SH'));
  const run = "run pipeline.ts --workers 1 --keep-going --input apiKey=HUSH-key-A";
  const [first] = await printedBy(project, [run]);
  expect(first).toContain("refused *** and ***");
  const again = await project.run(run.split(" ").slice(2));
  expect(again.counts).toMatchObject({ cached: 1, failed: 1 });
  const [submitted] = await printedBy(project, [run.replace("run", "submit")]);
  const result = `result ${/\b[0-9a-z]{10}\b/.exec(submitted)[0]} --wait --json`;
  const printed = await printedBy(project, [result]);
  printed.push(...(await printedBy(project, [...READERS, `${run}B --dry-run`, `${run}B --dry-run --json`])));

  expect([first, JSON.stringify(again), ...printed].filter((text) => text.includes("HUSH"))).toEqual([]);
  expect(leaksIn(project.path(".millrace"))).toEqual([]);
  expect(printed[1]).toContain("apiKey=***");
  expect(printed[3]).toContain("call[0],cached,db://ada:***@host,1,***,bert,48,");
  expect(printed.at(-2)).toContain("apiKey changed");
});

test("secrets that a store holds as they are, as those of the first release do, are masked when read", async () => {
  const project = Project.of(`
    import { workflow } from "millrace/workflow";
    const call = task("call", ({ password }) => ({ n: password.length, echo: { password } }));
    const inner = pipeline("inner", () => ({ n: call({ password: sweep(["HUSH-1"]) }).n }));
    export default workflow("w", [inner], { reveal: ["password"] });`);
  expect((await project.run()).ok).toBe(true);
  expect(leaksIn(project.path(".millrace")).join()).toContain("records");
  const [lineage, , csv, report] = await printedBy(project, READERS.slice(0, 4));
  expect(lineage).toContain("password=***");
  expect(csv).toContain("Masked what looks like a secret in echo.");
  expect(lineage + csv + report).not.toContain("HUSH");
});

test("saving a secret is warned of, and it is not shown", async () => {
  const project = new Project();
  const [added] = await printedBy(project, ["saved add-args set --input password=HUSH --input n=1"]);
  expect(added).toContain("warning: The store now holds password as plain text");
  expect((await project.cli(["saved", "show", "set"])).stdout).toBe('{"password":"***","n":1}\n');
});
