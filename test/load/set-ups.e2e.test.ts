import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { Project, ROOT } from "../support/project.js";
import { GROUPS, type Group } from "./set-ups.js";

const TSX = ["--import", pathToFileURL(join(ROOT, "node_modules/tsx/dist/loader.mjs")).href];

/** Gives the project, and the values that `pipeline.ts` should give. */
function projectOf({ files, setUps }: Group, withAll: boolean) {
  const rows = Object.entries(setUps).filter(([, { beyondTsx }]) => withAll || !beyondTsx);
  const project = new Project(files);
  for (const name of ["preact", "reflect-metadata"]) {
    symlinkSync(join(ROOT, "node_modules", name), project.path(`node_modules/${name}`), "junction");
  }
  for (const [i, [, setUp]] of rows.entries()) {
    for (const [name, text] of Object.entries(setUp.files)) project.write({ [`src/${i}/${name}`]: text });
  }
  project.write({
    "values.ts": `${rows.map((_, i) => `import { value as v${i} } from "./src/${i}/main.js";`).join("\n")}
      export const values = async () => ({ ${rows.map(([name], i) => `"${name}": await v${i}`).join()} });`,
    "plain.ts": `import { values } from "./values.js"; values().then((all) => console.log(JSON.stringify(all)));`,
    "pipeline.ts": `import { pipeline, task } from "millrace"; import { values } from "./values.js";
      const read = task("read", async () => ({ all: await values() }));
      export default pipeline("p", () => read({}));`,
    "script.ts": `import { run } from "millrace"; import p from "./pipeline.js";
      run(p, { quiet: true, store: "memory", workers: 1 }).then((result) => console.log(JSON.stringify(result.outputs.all ?? result.errors)));`,
  });
  return { project, expected: Object.fromEntries(rows.map(([name, { value }]) => [name, value])) };
}

test.each(Object.entries(GROUPS))("%s: a script's worker gives what tsx gives", async (_, group) => {
  const { project, expected } = projectOf(group, false);
  for (const script of ["plain.ts", "script.ts"]) {
    const { stdout, stderr } = await project.node([...TSX, script]);
    expect(stdout && JSON.parse(stdout), `${script} ${stderr}`).toEqual(expected);
  }
});

test.each(Object.entries(GROUPS))("%s: the command gives it too, in a process and inline", async (_, group) => {
  const { project, expected } = projectOf(group, true);
  for (const isolation of ["process", "inline"]) {
    const { outputs, stderr } = await project.run(["--isolation", isolation, "--store", "memory", "--workers", "1"]);
    expect(outputs.all, `${isolation} ${stderr}`).toEqual(expected);
  }
});

test("a change of tsconfig.json computes again just the tasks whose code it changes", async () => {
  const project = Project.of(`class A { k?: number }
    const keys = task("keys", () => (note("keys"), { n: Object.keys(new A()).length }));
    const other = task("other", () => (note("other"), { n: 5 }));
    export default pipeline("p", () => ({ keys: keys({}).n, other: other({}).n }));`);
  expect((await project.run()).outputs).toEqual({ keys: 1, other: 5 });
  project.takeNotes();
  project.write({ "tsconfig.json": `{ "compilerOptions": { "target": "es2020" } }` });
  expect((await project.run()).outputs).toEqual({ keys: 0, other: 5 });
  expect(project.takeNotes()).toEqual(["keys"]);
});
