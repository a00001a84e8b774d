import { expect, test } from "vitest";
import { panelLines } from "../../src/report/terminal/panel.js";
import { Status, type Snapshot } from "../../src/report/terminal/status.js";
import { styleOf } from "../../src/report/terminal/style.js";
import { safeLine, shortConfig } from "../../src/report/terminal/text.js";
import { exactTime } from "../../src/report/terminal/time.js";
import { clip, widthOf } from "../../src/util/width.js";

const work = { instance: "学習[12]", config: "rate=0.1", ms: 4200, fraction: 0.29, message: "🚀 epoch".repeat(9) };
const snapshot: Snapshot = {
  name: "a search with a long name",
  counts: { ran: 1000, cached: 233, failed: 1, skipped: 0 },
  done: 1234,
  total: 5000,
  elapsed: 125_000,
  remaining: 380_000,
  cancelling: false,
  workers: [undefined, work, work, undefined, work].map((work, i) => ({ resource: `gpu:${i}`, work })),
};

test("the panel fits any size", () => {
  for (let columns = 1; columns <= 120; columns++) {
    for (const rows of [1, 2, 3, 5, 6]) {
      const lines = panelLines(snapshot, columns, rows, styleOf(false));
      expect(lines).toHaveLength(rows);
      expect(Math.max(...lines.map(widthOf))).toBeLessThanOrEqual(columns);
    }
  }
});

test("a small panel keeps the failures, the ETA and the busy workers", () => {
  expect(panelLines(snapshot, 39, 4, styleOf(false))).toEqual([
    "1,234/5,000 · 1 failed · ETA 6m20s",
    expect.stringMatching(/^ {2}gpu:1 {2}学習\[12\] +4\.2s +29%/),
    expect.stringContaining("gpu:2"),
    "  … 3 more workers, 1 busy",
  ]);
});

test("frames do not each walk the graph for a forecast", async () => {
  let walks = 0;
  const view = { runName: "", counts: snapshot.counts, graph: {}, workers: [], remainingMs: () => ++walks };
  const status = new Status(view as never);
  await expect.poll(() => status.snapshot().remaining, { timeout: 10_000 }).toBe(1);
  for (let i = 0; i < 100; i++) status.snapshot();
  expect(walks).toBeLessThanOrEqual(2);
});

test("widths count columns, and a cut never splits a character", () => {
  expect(["abc", "学習", "e\u0301", "👩‍🔬"].map(widthOf)).toEqual([3, 4, 1, 2]);
  expect(clip("学習中です", 6)).toBe("学習…");
});

test("a user's text cannot move the cursor, retitle the window or turn the line around", () => {
  expect(safeLine("a\x1b[1A\x1b]0;title\x07b\rc\x1bc\x9b\u202e\n  d")).toBe("ab c\\x1bc\\x9b\\u202e ↵ d");
});

test("a short config starts with the nearest node, and names a node only where it must", () => {
  expect(shortConfig({ load: { size: 1, seed: 2 }, fit: { seed: 3 } })).toBe("fit.seed=3 size=1 load.seed=2");
});

test("a short config spreads out an object of settings", () => {
  expect(shortConfig({ fit: { setting: { rate: 0.5, seed: 1 }, seed: 3 } })).toBe(
    "rate=0.5 fit.setting.seed=1 fit.seed=3",
  );
});

test("times", () => {
  expect([35, 999.7, 59_999, 125_000, 3_720_000].map(exactTime)).toEqual(["35ms", "1.0s", "59.9s", "2m05s", "1h02m"]);
});
