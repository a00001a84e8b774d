import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { script, valueOf } from "./support.js";

test("memory, scratch files and records stay bounded", async () => {
  const { value, project } = await script(
    `
    const make = task("make", ({ x }, ctx) => {
      if (x % 100 === 1) throw new Error("in " + ctx.dir);
      return { data: x % 100 === 0 ? new Float64Array(20_000).fill(x) : [x] };
    }, { cache: false });
    const first = task("first", ({ data }) => ({ y: data[0] }), { cache: false });
    const main = pipeline("main", ({ x }) => first({ data: make({ x }).data }));
    const service = await open(main, { workers: 1, quiet: true });
    const heap = [];
    for (const round of range(3)) {
      const inputs = range(4000).map((x) => ({ x }));
      for await (const result of service.map(inputs)) assert.equal(result.ok, result.outputs.y !== undefined);
      gc();
      heap.push(process.memoryUsage().heapUsed);
    }
    await sleep(100);
    const scratch = fs.readdirSync(".millrace", { recursive: true }).filter((name) => /^tmp\\/.+\\/./.test(name));
    await service.close();
    report({ grown: heap[2] - heap[1], scratch, runId: service.runId });
  `,
    { flags: ["--expose-gc"] },
  );
  // A leak of 100 bytes a request would pass this.
  expect(value.grown).toBeLessThan(400_000);
  expect(value.scratch).toEqual([]);
  expect(readdirSync(project.path(".millrace"))).toContain("tmp");
  const json = async (...args) => JSON.parse((await project.cli([...args, "--json"])).stdout);
  expect(await json("runs")).toMatchObject([{ instances: 24_000, counts: { ran: 23_760, failed: 120, skipped: 120 } }]);
  const kept = await json("results", "first", "--run", value.runId);
  expect(kept.length).toBeGreaterThan(0);
  expect(kept.length).toBeLessThan(3400);
});

test("the shared memory of finished requests is given back", async () => {
  const grownMb = await valueOf(`
    const first = task("first", ({ xs }) => ({ x: xs[0] }));
    const main = pipeline("main", ({ xs }) => first({ xs }));
    const service = await open(main, { store: "memory", workers: 1 });
    const xs = new Uint8Array(8 * 2 ** 20);
    const before = process.memoryUsage.rss();
    for (const x of range(60)) assert.equal((await service.run({ xs: share(new Uint8Array(xs.fill(x).buffer)) })).outputs.x, x);
    assert.equal((await import("node:vm")).runInNewContext("typeof gc"), "undefined");
    report((process.memoryUsage.rss() - before) / 2 ** 20);
    await service.close();
  `);
  // The requests share 480 MB in all.
  expect(grownMb).toBeLessThan(300);
});
