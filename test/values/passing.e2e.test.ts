import { expect, test } from "vitest";
import { Project, valuesOf } from "../support/project.js";

const RANK = `
const rank = task("rank", () => {
  const ranked = Object.fromEntries([["cat", 3], ["dog", 9]].sort((a, b) => a[1] - b[1]));
  return { ranked, list: [ranked] };
}, { cache: true });
const reader = (name, pick) => task(name, ({ from }) => (note(name), { [name]: Object.keys(pick(from))[0] }), { cache: true });
const plain = reader("plain", (from) => from);
const literal = reader("literal", (from) => from);
`;

async function reverseRanking(project: Project) {
  await project.run();
  project.takeNotes();
  project.edit("pipeline.ts", "a[1] - b[1]", "b[1] - a[1]");
  project.edit("pipeline.ts", "x: 1, y: 2", "y: 2, x: 1");
  const { outputs } = await project.run();
  expect(project.takeNotes()).not.toContain("literal");
  return outputs;
}

test("readers run again when only the order of an output's fields changes", async () => {
  const outputs = await reverseRanking(
    Project.of(`${RANK}
      const ports = task("ports", ({ ranked }) => ranked);
      const whole = reader("whole", (from) => from);
      const item = reader("item", (from) => from);
      const gathered = reader("gathered", (from) => from[0].value);
      export default pipeline("p", () => {
        const { ranked, list } = rank();
        const all = gather(ports({ ranked, i: sweep([1]) }));
        return {
          plain: plain({ from: ranked }).plain,
          whole: whole({ from: ports({ ranked }) }).whole,
          item: item({ from: sweep(list) }).item,
          gathered: gathered({ from: all }).gathered,
          literal: literal({ from: { x: 1, y: 2 } }).literal,
        };
      });`),
  );
  expect([outputs.plain, outputs.whole, outputs.gathered, ...valuesOf(outputs.item)]).toEqual(Array(4).fill("dog"));
});

test("a workflow passes field order on, even in a copy", async () => {
  const outputs = await reverseRanking(
    Project.of(`import { step, workflow } from "millrace/workflow"; ${RANK}
      export default workflow("w", [
        rank,
        step(plain, { inputs: { from: ({ ranked }) => ({ ...ranked }) } }),
        step(literal, { inputs: { from: () => ({ x: 1, y: 2 }) } }),
      ], { outputs: ["plain"] });`),
  );
  expect(outputs.plain).toBe("dog");
});

test.each([[[]], [["--store", "memory"]]])("paths in text reach their last reader: %j", async (flags) => {
  const project = Project.of(`
    const train = task("train", async (_, ctx) => {
      let path = await ctx.load("path");
      if (!path) {
        fs.writeFileSync((path = ctx.dir + "/model"), "weights");
        await ctx.save("path", path);
        throw new Error("once");
      }
      return { flags: ["--in=" + path] };
    }, { retries: 1 });
    const wrap = task("wrap", ({ flag }) => ({ json: JSON.stringify({ url: "file://" + flag.slice(5) }) }));
    const read = task("read", ({ all }) => ({ text: fs.readFileSync(new URL(JSON.parse(all[0].value).url), "utf8") }), { cache: false });
    export default pipeline("p", () => read({ all: gather(wrap({ flag: sweep(train().flags) }).json) }));`);
  for (let round = 0; round < 2; round++) expect((await project.run(flags)).outputs).toEqual({ text: "weights" });
});
