import { expect, test } from "vitest";
import { runCases } from "./support.js";

test("branches and loops", async () => {
  const r = await runCases(`
    const which = ifThen("value", append("got", "yes"), append("got", "no"));
    const pick = switchOn("value", { a: append("got", "A"), 13: append("got", "13") }, append("got", "other"));
    const pairs = [["a", 1], ["b", 2], ["c", 3]];
    const cases = {
      truth: [which, forEach("value", () => [true, "x", [0], 0, "", [], {}, new Map(), null], which)],
      sameScope: [set({ n: 1 }), ifThen(async ({ n }) => n > 1, [], set({ small: true }))],
      switching: [forEach("value", () => ["a", 13, "toString", undefined], pick), switchOn("none", { a: fail("taken") })],
      exact: [forEach("value", () => [1, "1"], switchOn("value", new Map([[1, append("got", "number")]])))],
      pairs: [set({ pairs }), forEach(["k", "v"], "pairs", append("values", ({ v }) => v))],
      stray: [set({ pairs: [["a", 1], 2] }), forEach(["k", "v"], "pairs", [])],
      absent: [set({ names: [] }), forEach("name", "nams", [])],
      text: [set({ names: "ada" }), forEach("name", "names", [])],
      growing: [set({ list: [1, 2] }), forEach("n", "list", append("list", ({ n }) => n * 10))],
      collecting: [set({ odd: "old" }), forEach("n", () => [1, 2, 3], ifThen(({ n }) => n % 2, set({ odd: ({ n }) => n })), { collect: ["odd"] })],
      flat: [forEach("n", () => [1, 2], [append("parts", "{n}a"), append("parts", "{n}b")], { collect: ["parts"], flatten: true })],
      empty: [forEach("n", () => [], fail("ran"), { collect: ["n"], parallel: true })],
    };`);
  expect(r.truth.outputs.got.join(" ")).toBe("no yes yes yes no no no no no no");
  expect(r.sameScope.outputs).toEqual({ n: 1, small: true });
  expect(r.switching).toMatchObject({ ok: true, outputs: { got: ["A", "13", "other", "other"] } });
  expect(r.exact.outputs.got).toEqual(["number"]);
  expect(r.pairs.outputs).toEqual({ pairs: expect.any(Array), values: [1, 2, 3] });
  expect(r.stray.errors[0].message).toMatch(/Cannot unpack 2 into k, v[^]*item 2 of 2/);
  expect(r.absent.errors[0].message).toContain('no variable "nams" to loop over. Did you mean "names"?');
  expect(r.text.errors[0].message).toContain("Cannot loop over names, which is 'ada'");
  expect(r.growing.outputs.list).toEqual([1, 2, 10, 20]);
  expect(r.collecting.outputs).toEqual({ odd: [1, 3] });
  expect(r.flat.outputs).toEqual({ parts: ["1a", "1b", "2a", "2b"] });
  expect(r.empty).toMatchObject({ ok: true, outputs: { n: [] } });
});

test("parallel passes overlap, and what they change arrives in the items' order", async () => {
  const r = await runCases(`
    // The first item cannot end until the second has.
    const square = task("square", async ({ n }) => {
      if (n === 1) while (!fs.existsSync("second")) await sleep(5);
      return { square: n * n };
    }, { timeoutMs: 10_000 });
    let [active, most] = [0, 0];
    const busy = set({ peak: async () => { most = Math.max(most, ++active); await sleep(5); active--; return most; } });
    const wait = (ms) => set({ waited: (variables) => sleep(ms(variables)) });
    const cases = {
      ordered: [
        set({ old: ["before"] }),
        forEach("n", () => [1, 2], [
          square,
          append("old", "{n}"),
          append("fresh", "{square}"),
          setGlobal({ last: ({ n }) => n }),
          set({ saw: ({ old }) => old.join(), marked: () => fs.writeFileSync("second", "") }),
        ], { parallel: true, collect: ["square", "saw"] }),
      ],
      nested: [forEach("a", () => [2, 1], forEach("b", () => [2, 1], [wait(({ a, b }) => a * b * 5), append("all", "{a}{b}")], { parallel: true }), { parallel: true })],
      limited: [forEach("n", () => range(6), busy, { parallel: 2, collect: ["peak"] })],
      failing: [forEach("n", () => [20, 1, 0], [append("began", "{n}"), wait(({ n }) => n), fail("at {n}")], { parallel: 2 })],
      fatalWins: [tryCatch(forEach("n", () => [0, 1], ifThen("n", [wait(() => 5), fatal("end")], fail("mild")), { parallel: true }), {})],
    };`);
  expect(r.ordered.outputs).toEqual({
    old: ["before", "1", "2"],
    fresh: ["1", "4"],
    last: 2,
    square: [1, 4],
    saw: ["before,1", "before,2"],
  });
  expect(r.nested.outputs.all).toEqual(["22", "21", "12", "11"]);
  expect(Math.max(...r.limited.outputs.peak)).toBe(2);
  expect(r.failing.outputs.began).toEqual(["20", "1"]);
  expect(r.failing.errors[0].message).toMatch(/^at 20\n/);
  expect(r.failing.logged).toContain("  Item 2 also failed: StepFailedError in fail: at 1");
  expect(r.fatalWins.errors).toMatchObject([{ name: "FatalError" }]);
});

test("a workflow with every kind of step", async () => {
  const r = await runCases(`
    const single = task("single", ({ second }) => ({ message: "single", sum: second + 13 }));
    const raise = task("raise", ({ what }) => { throw new RangeError(what); });
    const say = (text) => append("said", text);
    const cases = {
      whole: {
        inputs: { first: 13, second: 42 },
        steps: [
          single,
          say("{message}"),
          say("{sum:03d}"),
          workflow("sub", [say("sub_flow"), scope([say("nested"), log("deep {second:03d}")])]),
          ifThen(({ first, second }) => first > second, say("first is larger"), say("first is smaller")),
          captureErrors("errors", ["Error A", "Error B"].map((what) => step(raise, { inputs: { what: () => what } }))),
          forEach("error", "errors", say("{error.message}")),
          switchOn("first", { 13: say("it's 13"), 42: say("it's 42") }),
          log("{unknown} stays", { level: "error" }),
        ],
      },
    };`);
  expect(r.whole.outputs.said.join("|")).toBe("single|055|sub_flow|nested|first is smaller|Error A|Error B|it's 13");
  expect(r.whole).toMatchObject({ ok: true, errors: [] });
  expect(r.whole.logged).toEqual(
    expect.arrayContaining([
      "      deep 042",
      '  Cannot format "{unknown} stays": there is no variable "unknown".',
      "  {unknown} stays",
    ]),
  );
});
