import { describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { seeded } from "../support/random.js";
import { dataOf, open, problemsOf } from "./support.js";

const CLEAN = 'name: "größe"\nlist:\n  - a\n  - 2\nnote: |\n  one\n  two\n';
const utf16 = (text) => Buffer.from(text, "utf16le");
const refusal = async (content, options) => (await problemsOf(() => dataOf(content, options))).join("\n");

describe("files as people save them", () => {
  test.each(
    Object.entries({
      "a byte-order mark": `\ufeff${CLEAN}`,
      "UTF-16 LE": utf16(`\ufeff${CLEAN}`),
      "UTF-16 BE": utf16(`\ufeff${CLEAN}`).swap16(),
      "UTF-16 with no mark": utf16(CLEAN),
      CRLF: CLEAN.replaceAll("\n", "\r\n"),
      CR: CLEAN.replaceAll("\n", "\r"),
      "trailing blanks": `${CLEAN.replaceAll("\n", " \t\n")}\t\n\n`,
      "document marks": `---\n${CLEAN}---\n`,
      "Ctrl-Z": `${CLEAN}\x1a`,
    }),
  )("%s reads as the clean file does", (_, content) => {
    expect(dataOf(content)).toEqual({ name: "größe", list: ["a", 2], note: "one\ntwo\n" });
  });

  test.each([
    [Buffer.from(CLEAN, "latin1"), /^1:10: .*legacy code page.*Save it as UTF-8/],
    [Buffer.from([0xff, 0xfe, 0, 0, 97, 0, 0, 0]), /UTF-32/],
    ["a:\n\tb: 1\n\tc: 2", /^2:1: .*a tab.*\n3:1: .*a tab/],
    ["a:\n\u00a0\u00a0b: 1", /^2:1: .*U\+00A0/],
    ["a:\u00a01\nb: 2", /^1:3: A special space \(U\+00A0\) follows this colon/],
    ["```yaml\na: 1\n```", /^1:1: This is a Markdown fence/],
    ["a: “b”", /^1:4: Curly quotes/],
    ["a: b\x1b[2J", /^1:5: U\+001B is a control character/],
    ["a: 1\na: 2", /^2:1: "a" is given twice/],
    ["a: 1\n---\nb: 2", /^3:1: A second document/],
    ["a: !!js/function 'x'", /The tag !!js\/function is not supported/],
    ["a: 010", /^1:4: 010 could be decimal, octal or text/],
    ["a: 12345678901234567890", /too large to be held exactly/],
    ["a: [1, 2\nb: 3", /not valid YAML/],
    ["a: &base 1\nb: *bse", /^2:4: No anchor &bse .*Did you mean "base"/],
    ["a: &a [*a]", /inside its own anchor/],
  ])("%j is refused with its cause", async (content, message) => {
    expect(await refusal(content)).toMatch(message);
  });

  test("JSON is strict, but may be indented with tabs and hold variables", async () => {
    const options = { file: "p.json", variables: { N: 2 } };
    expect(dataOf('{\n\t"a": ${N},\n\t"b":["${N}"]\n}', options)).toEqual({ a: 2, b: ["2"] });
    expect(await refusal('{\n  "a": None\n}', options)).toBe("2:8: JSON spells these true, false and null.");
  });

  test("merged keys give way to a map's own, and __proto__ is just a key", () => {
    const data = dataOf("x: &x { a: 1, b: 2 }\ny: { b: 3, <<: *x, __proto__: { c: 4 } }");
    expect(JSON.stringify(data.y)).toBe('{"b":3,"a":1,"__proto__":{"c":4}}');
  });
});

describe("limits", () => {
  const levels = (count, line) => Array.from({ length: count }, (_, i) => line(i + 1)).join("\n");

  test.each([
    ["nesting", "[".repeat(1_000_000), /limit of 64 levels/],
    ["nesting by aliases", `a0: &a0 1\n${levels(70, (i) => `a${i}: &a${i} [*a${i - 1}]`)}`, /limit of 64 levels/],
    ["aliases", `a0: &a0 1\n${levels(30, (i) => `a${i}: &a${i} [${`*a${i - 1},`.repeat(9)}]`)}`, /1,000,000 values/],
    ["aliased text", `a: &a ${"x".repeat(100_000)}\nb: [${"*a,".repeat(200)}]`, /16,000,000 characters/],
    ["size", `# ${"x".repeat(2 ** 21)}`, /limit of 2 MB/],
  ])("too much %s is refused", async (_, content, message) => {
    expect(await problemsOf(() => open(content))).toEqual([expect.stringMatching(message)]);
  });

  test("64 levels are allowed, and 65 are not", async () => {
    const nested = (depth) => `${"[".repeat(depth)}1${"]".repeat(depth)}`;
    expect(dataOf(nested(64)).flat(Infinity)).toEqual([1]);
    expect(await refusal(nested(65))).toMatch(/64 levels/);
  });
});

describe("variables", () => {
  test("come from the caller, then the environment, then the default", () => {
    const text = 'a: [${A}, ${B}, ${C:-3}, ${EMPTY:-x}, "${A}", v${A}, ${ID}, $${A}] # ${IGNORED}\n${KEY}: ${FLAG}';
    const env = { A: "9", B: "0.5", EMPTY: "", ID: "007", KEY: "k", FLAG: "True" };
    expect(dataOf(text, { variables: { A: 1 }, env })).toEqual({
      a: [1, 0.5, 3, "x", "1", "v1", "007", "${A}"],
      k: true,
    });
  });

  test("all that are missing or malformed are listed, each once", async () => {
    expect(await problemsOf(() => dataOf("a: ${A}\nb: ${toString} ${A}\nc: ${C-1}\nd: x${"))).toEqual([
      expect.stringMatching(/^1:4: The variable A has no value.*--var A=VALUE/),
      expect.stringMatching(/^2:4: The variable toString has no value/),
      expect.stringMatching(/^3:4: Write a variable as/),
      expect.stringMatching(/^4:4: Write a variable as/),
    ]);
  });

  test("only flat values under plain names are taken", async () => {
    expect(await refusal("a: 1", { variables: { A: [1], "b c": 1 } })).toMatch(/A must be a string.*\n.*cannot name/);
  });
});

describe("properties", () => {
  const PIECES = ["a", "é", "😀", ": ", " #", "\n", "- ", "[", "}", '"', "'", "*x", "&x", "!", "\\", ",", "<<", "$"];
  const textFrom = (random) => `t${Array.from({ length: random.below(5) }, () => random.pick(PIECES)).join("")}t`;

  test("any data reads back, however it is saved and whichever strings come from variables", () => {
    for (let seed = 0; seed < 200; seed++) {
      const random = seeded(seed);
      const variables = {};
      const make = (depth) => {
        const kind = random.below(depth > 2 ? 3 : 5);
        if (kind === 0) return Array(2).fill(random.pick([null, true, -1.5, 12]));
        if (kind === 1) return Array(2).fill(textFrom(random));
        if (kind === 2) {
          const name = `V${Object.keys(variables).length}`;
          return [(variables[name] = `${textFrom(random)}\${V0}`), `\${${name}}`];
        }
        const pairs = Array.from({ length: random.below(4) }, () => make(depth + 1));
        const side = (i) => pairs.map((pair) => pair[i]);
        return [0, 1].map((i) => (kind === 3 ? side(i) : Object.fromEntries(side(i).map((v, k) => [`k${k}`, v]))));
      };
      const [expected, root] = make(0);
      const isJson = random.chance(0.3);
      const style = { collectionStyle: random.pick(["block", "flow"]) };
      const clean = isJson ? JSON.stringify({ root }, null, "\t") : stringify({ root }, style);
      const text = random.pick(["", "\ufeff"]) + clean.replaceAll("\n", random.pick(["\n", "\r\n", "  \n"]));
      const content = random.pick([text, utf16(text), utf16(text).swap16()]);
      const file = isJson ? "p.json" : "p.yaml";
      expect(dataOf(content, { variables, file }), `seed ${seed}`).toEqual({ root: expected });
    }
  });

  test("a damaged file loads, or is refused with a place for every problem", async () => {
    const SAMPLES = [
      "pipeline:\n  inputs: [n]\n  sweeps: { s: [1], z: { zip: { u: [1] } } }\n  groups: { g: { replicas: 1 } }\n" +
        "  components:\n  - x: { runner: add, group: g, inputs: { a: s, b: n } }\n" +
        "  - y: { runner: total, dependencies: [x], inputs: { parts: { gather: x.sum, by: [s] } } }\n  outputs: [total]",
      "modules:\n- { name: x, type: add, parameters: { a: 1 }, group: g }\n" +
        "- { name: y, type: echo, depends_on: [x], expose: true }\ngroups: [{ name: g, options: { replicas: 2 } }]",
    ];
    const WORDS = ["x", "y", "y.total", "s", "null", "[]", "{}", "[[x]]", "{ x: y }", "1", "", "__proto__", "${", "\t"];
    let refused = 0;
    for (let seed = 0; seed < 400; seed++) {
      const random = seeded(seed);
      const damage = (word) => (random.chance(0.04) ? random.pick(WORDS) : word);
      const text = random.pick(SAMPLES).replace(/\[\w+\]|\{[^{}]*\}|[\w.]+/g, damage);
      const problems = await problemsOf(() => open(text));
      for (const problem of problems) expect(problem, `seed ${seed}`).toMatch(/^\d+:\d+: \S/);
      if (problems.length > 0) refused++;
    }
    expect(refused).toBeGreaterThan(100);
    expect(refused).toBeLessThan(400);
  });
});
