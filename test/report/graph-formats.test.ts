import { describe, expect, test } from "vitest";
import { dotOf } from "../../src/report/graph/dot.js";
import { layOut } from "../../src/report/graph/layout.js";
import { mergeArrows } from "../../src/report/graph/captions.js";
import { mermaidOf } from "../../src/report/graph/mermaid.js";
import { MOST_LAID_OUT, svgOf } from "../../src/report/graph/svg.js";
import { textOf } from "../../src/report/graph/text.js";
import { escapeXml } from "../../src/report/markup.js";
import { widthOf } from "../../src/util/width.js";
import { seeded } from "../support/random.js";
import { range } from "../support/range.js";

const tasks = (count) => range(count).map((i) => ({ kind: "task", label: `t${i}` }));
const drawing = (boxes, arrows = [], clusters = []) => ({ title: "title", boxes, arrows, clusters });

/** Has `text` in every place that takes a user's. */
const saying = (text) => ({
  title: text,
  boxes: [
    { kind: "task", label: text, details: [text], cluster: 0 },
    { kind: "output", label: text },
  ],
  arrows: [{ from: 0, to: 1, label: text }],
  clusters: [{ label: text }],
});

describe("users' text stays text", () => {
  test.each([
    ['a"b\\', 'a\\"b\\\\', "a#34;b#92;"],
    ["\\N&lt;", "\\\\N&amp;lt;", "#92;N#38;lt#59;"],
    ["%%{init}%%", "%%{init}%%", "#37;#37;#123;init#125;#37;#37;"],
    ["end", "end", "end"],
    ["</svg>", "</svg>", "#60;/svg#62;"],
    ["a\nb\0", "a ↵ b\\\\x00", "a ↵ b#92;x00"],
    ["_a_b_ *c*", "_a_b_ *c*", "#95;a_b#95; #42;c#42;"],
    ["direction LR", "direction LR", "direction#32;LR"],
    ["1. fa:fa-x", "1. fa:fa-x", "1#46; fa#58;fa-x"],
    ["数据", "数据", "数据"],
  ])("%j in DOT and Mermaid", (text, dot, mermaid) => {
    expect(dotOf(saying(text)).split(dot).length - 1).toBe(6);
    expect(mermaidOf(saying(text))).toBe(
      `flowchart TD\n  subgraph c0["${mermaid}"]\n    b0("${mermaid}<br>${mermaid}")\n  end\n` +
        `  b1(["${mermaid}"])\n  b0 -->|"${mermaid}"| b1\n`,
    );
  });

  test("no text changes the elements of an SVG, or reaches a terminal as a control", () => {
    const pieces = [
      "</svg>",
      "<script>",
      '"',
      "'",
      "&",
      "]]>",
      "\x1b[2J",
      "\0",
      "\r\n",
      "\ud800",
      "\uffff",
      "\u202e",
      "数",
    ];
    const tags = (svg) => svg.match(/<\/?\w+/g);
    for (const seed of range(40)) {
      const random = seeded(seed);
      const text = `x${random.pick(pieces)}${random.pick(pieces)}x`;
      const svg = svgOf(saying(text));
      expect(tags(svg)).toEqual(tags(svgOf(saying("x"))));
      expect(svg).not.toMatch(/&(?!amp;|lt;|gt;|quot;|#39;)/);
      for (const written of [svg, textOf(saying(text))])
        expect(written.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\p{Surrogate}\uffff\u202e]/u);
    }
  });

  test("escapeXml replaces what XML cannot hold, and keeps pairs of surrogates", () => {
    expect(escapeXml("<a b='\"'>&\0\ud800😀\n")).toBe("&lt;a b=&#39;&quot;&#39;&gt;&amp;\ufffd\ufffd😀\n");
  });
});

describe("SVG", () => {
  test("marks each box, says its state in words, and styles only itself", () => {
    const svg = svgOf(drawing([{ kind: "task", label: "fit", tally: { cached: 1200, failed: 2 } }, ...tasks(1)]));
    expect(svg).toContain('<g data-box="0" class="mg-failed">');
    expect(svg).toContain('<g data-box="1">');
    expect(svg).toContain(">2 failed, 1,200 cached</text>");
    const selectors = /<style>(.*)<\/style>/s.exec(svg)[1].match(/[^{}\n]+(?=\{)/g);
    expect(selectors.filter((one) => !one.startsWith(".millrace-graph"))).toEqual([
      "@media (prefers-color-scheme:dark)",
    ]);
    expect(svg).not.toMatch(/ id=|href/);
  });

  test("boxes never overlap, and stay in their frames, even with cycles", () => {
    for (const seed of range(40)) {
      const { below, chance } = seeded(seed);
      const boxes = tasks(1 + below(10)).map((box) => ({ ...box, cluster: chance(0.5) ? below(3) : undefined }));
      const arrows = mergeArrows(range(below(16)).map(() => ({ from: below(boxes.length), to: below(boxes.length) })));
      const clusters = [{ label: "a" }, { label: "b", parent: 0 }, { label: "c" }];
      const sizes = (list) => list.map(() => ({ width: 20 + below(80), height: 20 }));
      const layout = layOut(drawing(boxes, arrows, clusters), sizes(boxes), sizes(arrows));
      const apart = (a, b) => Math.abs(a.x - b.x) >= (a.width + b.width) / 2 || Math.abs(a.y - b.y) >= 20;
      for (const [i, area] of layout.boxes.entries()) {
        expect(layout.boxes.slice(0, i).every((other) => apart(area, other))).toBe(true);
        const frame = layout.clusters[boxes[i].cluster] ?? { ...layout, x: layout.width / 2, y: layout.height / 2 };
        expect(Math.abs(area.x - frame.x)).toBeLessThanOrEqual((frame.width - area.width) / 2);
        expect(Math.abs(area.y - frame.y)).toBeLessThanOrEqual((frame.height - area.height) / 2);
      }
      expect(layout.routes.flatMap(({ points }) => points).every(({ x, y }) => Number.isFinite(x + y))).toBe(true);
    }
  });

  test("draws every arrow of the largest graph, however long, and refuses one more box", () => {
    const arrows = range(MOST_LAID_OUT - 2).flatMap((i) => [0, i + 1].map((from) => ({ from, to: i + 2 })));
    const svg = svgOf(drawing(tasks(MOST_LAID_OUT), arrows));
    expect(svg.match(/class="mg-head"/g)).toHaveLength(arrows.length);
    expect(svg).not.toContain("NaN");
    expect(() => svgOf(drawing(tasks(MOST_LAID_OUT + 1)))).toThrow("text, dot and mermaid need no layout");
    expect(svgOf(drawing([]))).toContain('viewBox="0 0 32 32"');
  });
});

describe("text", () => {
  const fan = drawing(
    [...tasks(6), { kind: "task", label: "数据 合并", details: ["一 二 三 四 五 六 七 八 九 十 一 二 三 四"] }],
    range(6).map((from) => ({ from, to: 6, label: "value" })),
  );

  test.each([20, 30, 40, 80])("fits %i columns and loses no arrow", (columns) => {
    const text = textOf(fan, { columns });
    expect(Math.max(...text.split("\n").map(widthOf))).toBeLessThanOrEqual(columns);
    expect(text.match(/← t\d \(value\)/g)).toHaveLength(6);
    expect(text.includes("●─┴─┴─┴─┴─╯")).toBe(columns >= 40);
  });
});
