import { expect, test } from "vitest";
import { script, valueOf } from "./support.js";

/** The most notes that start with `up` and are not yet matched by one that starts with `down`. */
function peak(notes, up, down) {
  let level = 0;
  return Math.max(...notes.map((note) => (level += Number(note.startsWith(up)) - Number(note.startsWith(down)))));
}

test.each([
  [2, 2],
  [undefined, 12],
])("with maxBuffered %s, a fast group gets %s requests ahead of a slow one", async (maxBuffered, ahead) => {
  const { value, project } = await script(`
    const fast = task("fast", ({ x }) => (note("made"), { x }), { group: "fast" });
    const slow = task("slow", async ({ x }) => (await sleep(x ? 10 : 500), note("read"), { x }), { group: "slow" });
    const main = pipeline("main", ({ x }) => slow({ x: fast({ x }).x }));
    const service = await open(main, { ...MEMORY, maxInFlight: 12, groups: { fast: { maxBuffered: ${maxBuffered} } } });
    report((await Promise.all(range(30).map((x) => service.run({ x })))).map(({ outputs }) => outputs.x));
    await service.close();
  `);
  expect(value).toEqual([...Array(30).keys()]);
  expect(peak(project.notes(), "made", "read")).toBe(ahead);
});

test("limits never deadlock: sweeps, groups that feed each other, retries and failures", async () => {
  const value = await valueOf(`
    const work = (name, group, options) => task(name, async ({ x, from }, ctx) => {
      await sleep((x * 7 + name.length) % 4);
      if (name === "a" && x % 5 === 0 && ctx.attempt === 1) throw new Error("again");
      if (name === "joinB" && x % 7 === 0) throw new Error("no");
      return { x };
    }, { group, retries: name === "a" ? 1 : 0, backoffMs: 5, ...options });
    const [a, bb, joinA, joinB] = [work("a", "A"), work("bb", "B", { concurrency: 2 }), work("joinA", "A"), work("joinB", "B")];
    const main = pipeline("main", ({ x }) => {
      const [left, right] = [a({ x, from: sweep([1, 2, 3]) }).x, bb({ x }).x];
      return { left: joinA({ x, from: right }).x, right: joinB({ x, from: gather(left) }).x };
    });
    const service = await open(main, { ...MEMORY, groups: { A: { maxBuffered: 1, replicas: 2 }, B: { maxBuffered: 1 } } });
    report((await Promise.all(range(40).map((x) => service.run({ x })))).map(brief));
    await service.close();
  `);
  expect(value).toEqual([...Array(40).keys()].map((x) => (x % 7 ? { left: x, right: x } : "joinB threw Error")));
});

test("a large request does not hold up the small ones after it", async () => {
  const value = await valueOf(`
    const work = task("work", ({ i }) => void block(30));
    const main = pipeline("main", ({ is }) => void work({ i: sweep(is) }));
    const service = await open(main, { store: "memory", workers: 1 });
    const order = [];
    await Promise.all([20, 1].map((n) => service.run({ is: range(n) }).then(() => order.push(n))));
    await service.close();
    report(order);
  `);
  expect(value).toEqual([1, 20]);
});

test("map takes items only as results are taken, survives bad ones, and cancels what is left when the loop ends", async () => {
  const value = await valueOf(`
    const echo = task("echo", async ({ x }, ctx) => {
      if (x === 2) throw new Error("no");
      if (x > 5) await new Promise((resolve) => ctx.signal.addEventListener("abort", resolve));
      await sleep(x === 0 ? 100 : 0);
      return { x };
    });
    const main = pipeline("main", ({ x }) => echo({ x }));
    const service = await open(main, { ...MEMORY, maxInFlight: 3 });
    let [taken, isClosed, lead] = [0, false, 0];
    async function* endless() {
      try { for (;;) yield taken++ === 4 ? { y: 1 } : { x: taken - 1 }; } finally { isClosed = true; }
    }
    const seen = [];
    for await (const result of service.map(endless())) {
      seen.push(brief(result));
      await sleep(20);
      lead = Math.max(lead, taken - seen.length);
      if (seen.length === 6) break;
    }
    await service.close();
    report({ seen, lead, isClosed });
  `);
  const seen = [{ x: 0 }, { x: 1 }, "echo threw Error", { x: 3 }, "main threw InvalidError", { x: 5 }];
  expect(value).toEqual({ seen, lead: 3, isClosed: true });
});

const TALLY = `
const times = task("times", async ({ x }) => {
  if (x < 0) throw new Error("no");
  await sleep(x === 10 ? 60 : 0);
  return { y: 11 * x };
});
const keep = task("keep", ({ ys, label }) => {
  note("keep");
  if (fs.existsSync("fail")) throw new Error("no");
  return { kept: ys, label };
});
const main = pipeline("main", ({ x, label = "none" }) => {
  const { y } = times({ x });
  return { y, ...keep({ ys: aggregate(y), label }) };
});
`;

test("an aggregate collects across requests, and a flush empties it", async () => {
  const { value, stderr } = await script(`${TALLY}
    const service = await open(main, { ...MEMORY, inputs: { label: "sum" } });
    const calls = [service.run({ x: 10 }), service.run({ x: -1 }), service.run({ x: 20 }), service.flush(), service.run({ x: 40 }), service.flush(), service.flush()];
    const results = await Promise.all(calls);
    const asked = await refusal(service.run({ x: 1 }, { outputs: ["kept"] }));
    await service.run({ x: 1 });
    await service.close();
    const plain = await run(main, { ...MEMORY, quiet: true, inputs: { x: 2 } });
    report({ results: results.map(brief), counts: results.map(({ counts }) => counts.ran + counts.skipped), asked, plain: plain.outputs });
  `);
  const flushed = (...kept) => ({ kept, label: "sum" });
  expect(value).toEqual({
    results: [{ y: 110 }, "times threw Error", { y: 220 }, flushed(110, 220), { y: 440 }, flushed(440), flushed()],
    counts: [1, 0, 1, 1, 1, 1, 1],
    asked: expect.stringContaining("Get it from service.flush()"),
    plain: { y: 22, kept: [22], label: "none" },
  });
  expect(stderr).toContain("The values of 1 request were never flushed");
});

test("a flush that fails loses nothing, unless it is told to", async () => {
  const value = await valueOf(`${TALLY}
    const service = await open(main, MEMORY);
    const seen = [];
    const flush = async (fails, options) => {
      if (fails) fs.writeFileSync("fail", "");
      seen.push(brief(await service.flush(options)));
      fs.rmSync("fail", { force: true });
    };
    await service.run({ x: 1 });
    await flush(true);
    await flush(false, { signal: AbortSignal.abort(), dropOnFailure: true });
    await service.run({ x: 2 });
    await flush(false);
    await service.run({ x: 3 });
    await flush(true, { dropOnFailure: true });
    await flush(false);
    await service.close();
    report(seen.map((one) => one.kept ?? one));
  `);
  expect(value).toEqual(["keep threw Error", "main cancelled AbortError", [11, 22], "keep threw Error", []]);
});

test("an aggregate takes only the requests whose branch reaches it, and may feed a sweep", async () => {
  const value = await valueOf(`
    const odd = task("odd", ({ x }) => ({ odd: x % 2 === 1 }));
    const scale = task("scale", ({ item, by }) => ({ y: item * by }));
    const main = pipeline("main", ({ x }) => {
      let odds;
      when(odd({ x }).odd, () => void (odds = aggregate(x)));
      return { ys: gather(scale({ item: sweep(odds), by: sweep([1, 10]) }).y) };
    });
    const service = await open(main, MEMORY);
    for (const x of range(5)) assert.ok((await service.run({ x })).ok);
    report((await service.flush()).outputs.ys.map(({ value }) => value));
    await service.close();
  `);
  expect(value).toEqual([1, 10, 3, 30]);
});

test("a node cannot belong to both a request and a flush", async () => {
  const value = await valueOf(`
    const pass = task("pass", (inputs) => ({ y: 1 }));
    const bodies = [
      ({ x }) => pass({ a: aggregate(x), b: pass({ x }).y }),
      ({ x, k }) => pass({ a: aggregate(x), k: sweep(k) }),
      ({ x }) => ({ both: [aggregate(x), x] }),
      ({ x }) => ({ all: aggregate(pass({ a: aggregate(x) }).y) }),
      ({ x }) => ({ all: aggregate(pass({ x, k: sweep([1, 2]) }).y) }),
    ];
    const all = bodies.map((body) => pipeline("main", body));
    report(await Promise.all(all.map((main) => refusal(open(main, MEMORY)))));
  `);
  expect(value).toEqual(
    [
      '"pass#2" reads an aggregate and also an output of "pass", which belongs to a single request. Pass that through',
      '"pass" reads an aggregate and also the input "k"',
      'The output "both" reads an aggregate and also the input "x"',
      "collects a value that comes from another aggregate",
      "Close the sweep first",
    ].map((text) => expect.stringContaining(text)),
  );
});
