import { expect, test } from "vitest";
import { Project } from "../support/project.js";

const KEYS = `
import { contextKey, contextOf } from "millrace";
const site = contextKey("site");
`;
const json = (...items) => JSON.stringify({ items: items.map(([id, ...values]) => ({ service_id: [id], values })) });

test("the context reaches a task, its setup and its teardown on every kind of worker", async () => {
  const project = Project.of(`${KEYS}
    const make = (isolation) => task(isolation, (_, { context, state }) => {
      note([isolation, state, context.get(site).url, Object.isFrozen(context.get(site))].join());
    }, {
      isolation,
      setup: (ctx) => ctx.context.get(site).url,
      teardown: (_, ctx) => note("end " + contextOf().merge(ctx.context).get(site).url),
    });
    const tasks = ["thread", "process", "inline"].map(make);
    const all = pipeline("all", () => tasks.forEach((one) => one()));
    await run(all, { context: contextOf(site, { url: "é" }), workers: 1, quiet: true });
  `);
  project.write({ "main.mjs": project.read("pipeline.ts") });
  expect(await project.node(["main.mjs"])).toMatchObject({ code: 0, stderr: "" });
  expect(project.takeNotes().join(" ")).toBe("end é end é end é inline,é,é,true process,é,é,true thread,é,é,true");
});

test("a change of context runs the tasks that can read it, and no others", async () => {
  const project = Project.of(
    `${KEYS}
    const direct = task("direct", (_, ctx) => (note("direct"), { all: ctx.context.all(site) }));
    const fixed = task("fixed", (_, { context }) => (note("fixed"), { n: context.all(site).length }), { version: 1 });
    const viaSetup = task("viaSetup", () => note("viaSetup"), { setup: (ctx) => ctx.context.names });
    const blind = task("blind", (_, ctx) => (note("blind"), ctx.log.debug("here")));
    export default pipeline("main", () => (viaSetup(), blind(), { all: direct().all, n: fixed().n }));`,
    {
      "one.json": json(["site", { url: "a", port: 1 }], ["other", {}]),
      "shuffled.json": Buffer.from(`\ufeff${json(["other", {}], ["site", { port: 1, url: "a" }])}`, "utf16le"),
      "two.json": json(["site", { url: "b" }]),
      "empty.json": json(["site"]),
    },
  );
  const flags = (files) => ["--isolation", "inline", ...files.flatMap((name) => ["--context", `${name}.json`])];
  const ran = async (...files) => [(await project.run(flags(files))).outputs.n, ...project.takeNotes()];
  const reasons = async (...files) =>
    (await project.run([...flags(files), "--dry-run"])).planned.map(({ task, reason }) => `${task}: ${reason}`);
  const readers = ["direct", "fixed", "viaSetup"];

  expect(await ran()).toEqual([0, "blind", ...readers]);
  expect(await ran("empty")).toEqual([0]);
  expect(await reasons("two")).toContain("fixed: it now depends on the context key site");
  expect(await ran("one")).toEqual([1, ...readers]);
  expect(await ran("shuffled")).toEqual([1]);
  expect((await reasons("one", "two")).sort()).toEqual(readers.map((name) => `${name}: the context key site changed`));
  const { outputs } = await project.run(["--context", "one.json", "--context", "two.json"]);
  expect(outputs).toEqual({ all: [{ url: "a", port: 1 }, { url: "b" }], n: 2 });
});

test("editing the context in a script runs no task that cannot read it", async () => {
  const project = Project.of(`${KEYS}
    const reader = task("reader", (_, ctx) => note(ctx.context.get(site).url));
    const blind = task("blind", () => note("blind"));
    const context = contextOf(site, { url: "first" });
    await run(pipeline("main", () => void [reader(), blind()]), { context, isolation: "inline", quiet: true });
  `);
  for (const url of ["first", "second"]) {
    project.write({ "main.mjs": project.read("pipeline.ts").replace("first", url) });
    await project.node(["main.mjs"]);
  }
  expect(project.takeNotes()).toEqual(["blind", "first", "second"]);
});

test("a task that comes to read the context after it was loaded is not cached without it", async () => {
  const project = new Project({
    "tasks.mjs": `
      import { pipeline, task } from "millrace";
      const count = task("count", (_, ctx) => ({ n: -1 }));
      export default pipeline("main", () => count());`,
    "main.mjs": `${KEYS}
      import { run } from "millrace";
      import * as fs from "node:fs";
      import main from "./tasks.mjs";
      await new Promise((resolve) => setTimeout(resolve, 30));
      fs.writeFileSync("tasks.mjs", fs.readFileSync("tasks.mjs", "utf8").replace("-1", "ctx.context.names.length"));
      for (const context of [contextOf(site, {}), contextOf()])
        console.log((await run(main, { context, workers: 1, quiet: true })).outputs.n);`,
  });
  expect((await project.node(["main.mjs"])).stdout).toBe("1\n0\n");
});

test("all bad files are reported before anything runs", async () => {
  const project = Project.of(`export default pipeline("main", () => task("t", () => note("ran"))());`, {
    "bad.json": '{\r\n  "items": [],\r\n}',
  });
  const files = ["bad.json", "none.json", ".", "{}"].flatMap((name) => ["--context", name]);
  const { code, stderr } = await project.cli(["run", "pipeline.ts", ...files]);
  expect([code, project.notes()]).toEqual([2, []]);
  expect(stderr).toMatch(
    /bad\.json: Line 2, column 14[^]*none\.json: There is no file[^]*is a folder[^]*path of a file/,
  );
});

test("a key in another case gets one warning, wherever the code makes its own", async () => {
  const project = Project.of(
    `${KEYS}
    const read = task("read", (_, { context }) => ({ n: context.all(site).length + context.all(contextKey("late")).length }));
    export default pipeline("main", () => read());`,
    { "c.json": json(["Site", {}], ["Late", {}]) },
  );
  const { stderr } = await project.run(["--context", "c.json"]);
  expect(stderr.match(/has the key "\w+"/g)).toEqual(['has the key "Site"', 'has the key "Late"']);
});
