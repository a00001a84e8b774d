import { expect, test } from "vitest";
import { Project, valuesOf } from "../support/project.js";

/** The first attempt at 2 ends its worker. `xs` is large enough to travel as a file. */
const SOURCE = `
import { isMainThread } from "node:worker_threads";
const make = task("make", () => ({ xs: new Float64Array(50_000).fill(3) }));
const scale = task("scale", ({ xs, by }) => {
  if (by === 2 && !fs.existsSync("crashed")) { fs.writeFileSync("crashed", ""); process.exit(1); }
  return { y: xs.at(-1) * by, where: isMainThread ? (process.ppid === ${process.pid} ? "inline" : "process") : "thread" };
}, { retries: 1, backoffMs: 1 });
export default pipeline("main", () => scale({ xs: make().xs, by: sweep([1, 2, 3]) }));
`;

test.each(["thread", "process"])("%s workers run a sweep, outlive a crash and fill the cache", async (isolation) => {
  const project = Project.of(SOURCE);
  const first = await project.run(["--isolation", isolation]);
  expect(first, first.stderr).toMatchObject({ code: 0, counts: { ran: 4 } });
  expect([valuesOf(first.outputs.y), project.read("crashed")]).toEqual([[3, 6, 9], ""]);
  expect(valuesOf(first.outputs.where)).toEqual([isolation, isolation, isolation]);
  const second = await project.run(["--isolation", isolation]);
  expect(second).toMatchObject({ code: 0, counts: { ran: 0, cached: 4 }, outputs: first.outputs });
});
