import { expect, test } from "vitest";
import { longestChain } from "../../src/graph/longest-chain.js";
import { layOut } from "../../src/report/html/lanes.js";
import { BarKind } from "../../src/report/page/data.js";
import { seeded } from "../support/random.js";

test("bars on a track never overlap, and a lane's time is counted once", () => {
  const { below } = seeded(1);
  for (let round = 0; round < 200; round++) {
    const spans = Array.from({ length: below(20) }, () => ({
      lane: 0,
      start: below(80),
      length: below(20),
      transfer: 0,
      kind: below(2) ? BarKind.Ran : BarKind.Setup,
      node: 0,
      index: 0,
      row: 0,
    }));
    const { lanes, bars } = layOut(spans, [{ label: "", resource: "" }], 100);
    const expected = { tasks: 0, transfer: 0, setup: 0, waiting: 0 };
    for (let time = 0; time < 100; time++) {
      const kinds = spans.filter(({ start, length }) => start <= time && time < start + length).map(({ kind }) => kind);
      expected[kinds.includes(BarKind.Ran) ? "tasks" : kinds.length > 0 ? "setup" : "waiting"]++;
    }
    expect([lanes[0].split, bars.start.length]).toEqual([expected, spans.length]);
    for (const [from, to] of lanes[0].tracks)
      for (let bar = from + 1; bar < to; bar++)
        expect(bars.start[bar]).toBeGreaterThanOrEqual(bars.start[bar - 1] + bars.length[bar - 1]);
  }
});

test("the longest chain is that of an exhaustive search, in whatever order the vertices come", () => {
  const { below } = seeded(2);
  for (let round = 0; round < 200; round++) {
    const ranks = Array.from({ length: 9 }, () => below(6));
    const weights = ranks.map(() => below(5));
    const sources = ranks.map((rank) => ranks.flatMap((other, i) => (other < rank && below(2) ? i : [])));
    const best = (vertex) => weights[vertex] + Math.max(0, ...sources[vertex].map(best));
    const chain = longestChain(
      9,
      (vertex) => sources[vertex],
      (vertex) => weights[vertex],
    );
    expect(chain.reduce((sum, vertex) => sum + weights[vertex], 0)).toBe(Math.max(...ranks.map((_, i) => best(i))));
    chain.slice(1).forEach((vertex, i) => expect(sources[vertex]).toContain(chain[i]));
  }
});
