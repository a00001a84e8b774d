import { describe, expect, test } from "vitest";
import { after, aggregate, fallback, gather, graph, match, pipeline, sweep, task, when, zip } from "../../src/index.js";
import * as steps from "../../src/workflow/index.js";

const make = (name) => task(name, ({ x }) => ({ y: x }));
const [a, b, c, d] = ["a", "b", "c", "d"].map(make);
const range = (length) => Array.from({ length }, (_, i) => i);

/** The boxes and arrows of a drawing, read back from its DOT. */
async function drawn(subject, options = {}) {
  const dot = await graph(subject, { format: "dot", cache: false, ...options });
  const labels = new Map(
    [...dot.matchAll(/^ *(b\d+) \[label="(.*?)"/gm)].map(([, id, text]) => [id, text.split("\\n")]),
  );
  const arrows = [...dot.matchAll(/(b\d+) -> (b\d+)(?: \[label="(.*?)")?/g)].map(
    ([, from, to, label]) => `${labels.get(from)[0]} > ${labels.get(to)[0]}${label ? ` (${label})` : ""}`,
  );
  return { boxes: [...labels.values()].map((lines) => lines.join(" | ")), arrows };
}

describe("a pipeline", () => {
  const inner = pipeline("inner", ({ x }) => ({ y: b({ x, depth: sweep([1, 2, 3]) }).y }));
  const search = pipeline("search", ({ data, rates = [0.1, 0.2] }) => {
    const { y } = inner({ x: a({ x: data, rate: sweep(rates) }).y });
    return { best: c({ x: gather(y) }).y };
  });

  test("is drawn without its inputs, with ports, nesting and sizes", async () => {
    expect((await graph(search)).split("\n")).toEqual([
      "search",
      "",
      "▷   data",
      "│ ▷ rates  optional",
      "●─╯ a  ×2 (rate)",
      "│     ← data (x)  ← rates (rate)",
      "│   inner:",
      "●     b  ×6 (rate 2, depth 3)",
      "│       ← a (y → x)",
      "○   gather  over rate, depth",
      "│     ← b (y)",
      "●   c",
      "│     ← gather (x)",
      "■   best",
      "      ← c (y)",
      "",
    ]);
  });

  test("keeps a nested pipeline in one piece, though a later task of it reads an input", async () => {
    const two = pipeline("two", ({ x, k }) => b({ x: a({ x }).y, k }));
    const text = await graph(pipeline("outer", ({ x, k }) => void two({ x, k })));
    expect(text.match(/▷ +\w|two:|●\W+\w/g).map((found) => found.at(-1))).toEqual(["x", "k", ":", "a", "b"]);
  });

  test("draws a nested pipeline that is left to a default", async () => {
    const inner = pipeline("inner", ({ x = 1 }) => a({ x }));
    expect(await graph(pipeline("outer", () => void inner({})))).toContain("inner:");
  });

  test("refuses a URL as the store without showing its password", async () => {
    const store = new URL("redis://user:hunter2@127.0.0.1:1");
    await expect(graph(search, { store })).rejects.toThrow(/not a URL object\.$/);
  });

  test("expanded, joins each instance to those that it reads", async () => {
    const { boxes, arrows } = await drawn(search, { expanded: true, inputs: { data: 1 } });
    expect(boxes).toContain("b[4] | depth=2 rate=0.2");
    expect(arrows.filter((one) => one.startsWith("a["))).toEqual(
      range(6).map((i) => `a[${i < 3 ? 0 : 1}] > b[${i}] (y → x)`),
    );
    await expect(graph(search, { expanded: true })).rejects.toThrow("cannot be expanded without the input data");
  });

  test("lists that are inputs, and defaults that the body computes with", async () => {
    const zipped = pipeline("zipped", ({ xs, count = 2, tag = "t" }) => {
      const [x, k] = zip(xs, [1, 2]);
      a({ x, k, tag, n: count + 1 });
    });
    expect(await drawn(zipped)).toEqual({
      boxes: ["xs", "tag | optional", "a | ×? (x+k)"],
      arrows: ["xs > a (x)", "tag > a"],
    });
    expect((await drawn(zipped, { inputs: { xs: [3, 4] } })).boxes).toContain("a | ×2 (x+k)");
  });

  test.each([
    [
      "when",
      () => ({
        out: when(
          a().y,
          () => c({ x: b().y }).y,
          () => 0,
        ),
      }),
      [
        "a > when (y)",
        "when > b (true)",
        "b > c (y → x)",
        "c > one of (y)",
        "when > one of (false: 0)",
        "one of > out",
      ],
    ],
    [
      "match",
      () => void match(a().y, { csv: () => void b() }, () => void c()),
      ["a > match (y)", "match > b (csv)", "match > c (otherwise)"],
    ],
    [
      "fallback",
      () => ({ out: fallback(a().y, () => b().y) }),
      ["a > b (on failure)", "a > fallback (y)", "b > fallback (else: y)", "fallback > out"],
    ],
    [
      "after",
      () => {
        const { y } = b();
        after(a(), () => d({ x: c({ x: gather(y) }).y }));
      },
      ["b > gather (y)", "gather > c (x)", "a > c (after)", "c > d (y → x)"],
    ],
    ["a computed sweep", () => void b({ x: sweep(a().y) }), ["a > sweep (y)", "sweep > b (x)"]],
    ["aggregate", () => void b({ x: aggregate(a().y) }), ["a > aggregate (y)", "aggregate > b (x)"]],
  ])("%s reads the same as defined and expanded", async (_, body, arrows) => {
    for (const expanded of [false, true])
      expect((await drawn(pipeline("p", body), { expanded })).arrows).toEqual(arrows);
  });

  test("needs no GPU, and a huge sweep is one box", async () => {
    const onGpu = task("onGpu", () => ({}), { needs: { kind: "gpu" } });
    expect(
      (
        await drawn(
          pipeline("p", () => void onGpu()),
          { expanded: true },
        )
      ).boxes,
    ).toEqual(["onGpu"]);
    const huge = pipeline("huge", () => void a({ x: sweep(range(5000)), k: sweep(range(5000)) }));
    expect((await drawn(huge, { cache: true })).boxes).toEqual(["a | ×25,000,000 (x 5,000, k 5,000)"]);
    await expect(graph(huge, { expanded: true })).rejects.toThrow("at most 100,000 are expanded");
    const wide = pipeline("wide", () => void a({ x: sweep(range(301)) }));
    await expect(graph(wide, { expanded: true, format: "svg" })).rejects.toThrow("an SVG takes 300 boxes at most");
  });

  test("bad arguments are named", async () => {
    await expect(graph(42)).rejects.toThrow("Only a pipeline or a task can be drawn");
    await expect(graph(search, { format: "png" })).rejects.toThrow("mermaid");
    await expect(graph(search, { inputs: { rate: 1 } })).rejects.toThrow('Did you mean "rates"?');
  });
});

test("a workflow is a flow chart", async () => {
  const part = pipeline("part", ({ x }) => ({ y: d({ x: c({ x }).y }).y }));
  const flow = steps.workflow("flow", [
    steps.ifThen("bad", steps.fail("no")),
    steps.forEach("x", "xs", a),
    steps.tryCatch(b, { on: "ENOENT" }, { finally: part }),
  ]);
  const start = [
    "start > ifThen bad",
    "ifThen bad > fail (true)",
    "ifThen bad > a (false)",
    "a > tryCatch",
    "tryCatch > b (try)",
  ];
  const { boxes, arrows } = await drawn(flow);
  expect(arrows).toEqual([...start, "b > part", "tryCatch > part (catch ENOENT)", "part > end"]);
  expect(boxes).toContain("part | pipeline | takes x | gives y");
  expect((await drawn(flow, { expanded: true })).arrows).toEqual([
    ...start,
    "b > c",
    "tryCatch > c (catch ENOENT)",
    "c > d (y → x)",
    "d > end",
  ]);
  expect(await graph(flow)).toContain("forEach x in xs:");
});
