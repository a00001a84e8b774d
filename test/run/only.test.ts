import { expect, test } from "vitest";
import { gather, pipeline, run, sweep, task, when } from "../../src/index.js";
import { tune, uniform } from "../../src/tune/index.js";

let ran = [];
const step = (name, options = {}) =>
  task(name, ({ x = 0, y = 0 }, { info }) => (ran.push(info.instance), { x: x + y + 1, list: [10, 20, 30] }), options);
const [load, prepare, fit, other] = [
  step("load"),
  step("prepare", { phase: "a" }),
  step("fit", { phase: "b" }),
  step("other"),
];
const last = task("last", ({ all }) => (ran.push("last"), { n: all.length }));

const grid = pipeline("grid", () => {
  const prepared = prepare({ x: load().x, y: sweep([0, 100]) }).x;
  other();
  return last({ all: gather(fit({ x: prepared, y: sweep([0, 10, 20]) }).x) });
});
const computed = pipeline("computed", () => {
  other({ x: sweep(load({ x: 5 }).list) });
  const { x, list } = load();
  return { all: when(x, () => fit({ x: prepare({ x: sweep(list) }).x }).x) };
});
const search = pipeline("search", () =>
  tune(({ x }) => fit({ x }).x, { space: { x: uniform(0, 1) }, trials: 9, parallel: 2 }),
);

async function start(part, only, options = {}) {
  ran = [];
  return run(part, { store: "memory", isolation: "inline", quiet: true, only, ...options });
}

test.each([
  [grid, ["fit[4]"], "fit[4] load prepare[1]", { "fit[4]": { x: 113 } }],
  [
    grid,
    ["fit[0]", "other", "fit[1]"],
    "fit[0] fit[1] load other prepare[0]",
    { "fit[1]": { x: 13 }, other: { x: 1 } },
  ],
  [grid, ["prepare", "prepare[1]"], "load prepare[0] prepare[1]", { "prepare[1]": { x: 102 } }],
  [computed, ["fit[2]"], "fit[2] load#2 prepare[2]", { "fit[2]": { x: 32 } }],
  [search, ["fit[3]"], "fit[0] fit[1] fit[2] fit[3]", {}],
])("only what is named runs, with what it needs: %#", async (part, only, expected, outputs) => {
  const result = await start(part, only);
  expect(ran.sort().join(" ")).toBe(expected);
  expect(result).toMatchObject({ ok: true, outputs, counts: { ran: ran.length, skipped: 0 } });
});

test.each([
  [["fti"], {}, 'has no task "fti" to run. Did you mean "fit"?'],
  [["fit[6]"], {}, 'There is no fit[6]: "fit" has 6 instances'],
  [["load[0]"], {}, '"load" is not swept'],
  [["failed"], {}, 'The store "memory" keeps no runs'],
  [["fit"], { expose: ["load"] }, "leave out outputs and expose"],
])("%s is refused", async (only, options, message) => {
  await expect(start(grid, only, options)).rejects.toThrow(message);
});

test("an instance past the end of a computed sweep fails the run", async () => {
  const { ok, errors } = await start(computed, ["fit[3]"]);
  expect([ok, errors[0].message]).toEqual([false, expect.stringContaining('"fit" has 3 instances')]);
});
