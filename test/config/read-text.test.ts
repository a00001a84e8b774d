import { describe, expect, test } from "vitest";
import { z } from "zod";
import { describeInput } from "../../src/config/input-kinds.js";
import { readText } from "../../src/config/read-text.js";
import { contextKey, contextOf, dryRun, pipeline, task } from "../../src/index.js";
import { definitionOf } from "../../src/model/definitions.js";
import { signatureOf } from "../../src/model/signature.js";
import { prepareRun } from "../../src/run/index.js";
import { dataOf, open, problemsOf, runInline } from "../formats/support.js";
import { seeded } from "../support/random.js";

const echo = task("echo", (inputs) => ({ got: inputs }));
const SETTINGS = { store: "memory", isolation: "inline" };

async function typed(part, pairs) {
  const entries = Object.entries(pairs);
  const inputs = Object.fromEntries(entries.map(([name, text]) => [name, readText(text).value]));
  const { options, warnings } = await prepareRun(part, { ...SETTINGS, inputs }, { texts: new Map(entries) });
  return { ...options.inputs, ...(warnings.length > 0 && { warnings }) };
}

describe("the reader", () => {
  test.each([
    ["boolean", { False: false, no: false, OFF: false, 0: false, Yes: true, None: null }],
    ["number", { ".5": 0.5, "+5": 5, "1_000.5": 1000.5, "0x1f": 31, "0o17": 15, "08": 8, "-inf": -Infinity }],
    ["string", { "1.10": "1.10", "12e3456": "12e3456", no: "no", 123: "123", '"1"': "1", "[ab]": "[ab]", "": "" }],
    ["bigint", { "12345678901234567890": 12345678901234567890n, '"7"': 7n }],
    ["date", { "2024-02-29": new Date("2024-02-29") }],
    [undefined, { ".5": 0.5, "007": "007", "2024-01-31": "2024-01-31", "{a,b}": "{a,b}", "1.0": 1, "1e-3": 0.001 }],
  ])("reads a %s without doubt", (type, cases) => {
    for (const [text, value] of Object.entries(cases))
      expect(readText(text, type && { type }), text).toEqual({ value });
  });

  test.each([
    ["boolean", ["flase", '"false"', ""]],
    ["number", ["1,5", "0755", "1e999", "1e-999", "12345678901234567890", "5kg", ""]],
    ["date", ["2023-02-29", "01/02/2024"]],
    ["list", ["1,2", "[a, b]", "[1,2", '[{"a":1,"a":2}]']],
  ])("refuses what is no %s", (type, texts) => {
    for (const text of texts) expect(readText(text, { type }).isRefused, text).toBe(true);
  });

  test.each([
    ["False", false],
    ["no", "no"],
    ["None", "None"],
    ["1.10", 1.1],
    ["0x1f", "0x1f"],
    ["12e3456", "12e3456"],
    ["{'a': 1}", "{'a': 1}"],
    ['{"a":[12345678901234567890]}', { a: ["12345678901234567890"] }],
  ])("names the doubt in %s", (text, value) => {
    expect(readText(text)).toEqual({ value, doubt: expect.any(String) });
  });

  test("keeps a large round number in a list, and doubts a gap where a number belongs", () => {
    expect(readText(JSON.stringify([1e20]))).toEqual({ value: [1e20] });
    expect(readText('"n/a"', { type: "number" }).doubt).toContain("asks for a number");
  });

  test("keeps any JSON as it is, loses no digit in silence, and never throws", () => {
    const { below, pick, next } = seeded(1);
    const pieces = [...'0011579.-+e_x,"[]{}: \\', "no", "True", "null", "9007199254740993"];
    const word = () => Array.from({ length: below(7) }, () => pick(pieces)).join("");
    const some = (make) => Array.from({ length: below(4) }, make);
    const data = (depth) =>
      pick([
        word,
        () => pick([true, false, null, below(1e9), (next() - 0.5) * 10 ** (below(24) - 12)]),
        () => (depth > 2 ? 0 : some(() => data(depth + 1))),
        () => (depth > 2 ? 0 : Object.fromEntries(some(() => [word(), data(depth + 1)]))),
      ])();
    for (let i = 0; i < 500; i++) {
      const value = data(0);
      expect(readText(JSON.stringify(value))).toEqual({ value });
      const text = word();
      for (const type of [undefined, "number", "boolean", "bigint", "date", "list", "object"]) {
        const { value: read, doubt } = readText(text, type && { type });
        if (doubt || read === null) continue;
        if (typeof read === "string" && !text.includes('"')) expect([read, type]).toEqual([text, undefined]);
        if (typeof read !== "number") continue;
        expect(Number.isFinite(read), text).toBe(true);
        if (/^-?\d+$/.test(text)) expect(BigInt(read), text).toBe(BigInt(text));
      }
      if (!text.includes('"')) expect(readText(text, { type: "string", isDeclared: true })).toEqual({ value: text });
      const id = String(10n ** BigInt(16 + below(9)) + BigInt(below(1e9)));
      expect(readText(`[{"a":[${id}]}]`).value).toEqual([{ a: [id] }]);
    }
  });
});

describe("what steers it", () => {
  test("a default of the pipeline, or of the task that gets the input", async () => {
    const fit = task("fit", ({ tag = "", rate = 1 }) => ({ tag, rate }));
    const main = pipeline(
      "main",
      ({ wipe = false, v, rate, n = "auto" }) => (echo({ wipe, n }), fit({ tag: v, rate })),
    );
    const inputs = await typed(main, { wipe: "No", v: "1.10", rate: "1_0", n: "4" });
    expect(inputs).toEqual({ wipe: false, v: "1.10", rate: 10, n: 4 });
    expect(await typed(fit, { tag: "12" })).toEqual({ tag: "12" });
    await expect(typed(fit, { rate: "1,5" })).rejects.toThrow(/"rate" of "fit": Its default asks for a number/);
    const part = definitionOf(main);
    const port = signatureOf(part).inputs.find(({ name }) => name === "v");
    expect(await describeInput(part, port)).toEqual({ kind: { type: "string" }, default: "" });
  });

  test("a type, which overrules a default", async () => {
    type Given = { ids: bigint[]; opts: { v: string }; day: Date; n?: number | string };
    const shaped = task("shaped", ({ ids, opts, day, n = 1 }: Given) => ({ ids, opts, day, n }));
    const texts = { ids: "[12345678901234567890]", opts: '{"v":1.10}', day: "2024-01-31", n: "all" };
    const meant = { ids: [12345678901234567890n], opts: { v: "1.10" }, day: new Date("2024-01-31"), n: "all" };
    expect(await typed(shaped, texts)).toEqual(meant);
    await expect(typed(shaped, { ...texts, ids: "5" })).rejects.toThrow("Its type asks for a JSON list");
  });

  test("a declared port", async () => {
    const inputs = { on: z.boolean(), word: z.string(), v: z.coerce.string(), ids: z.array(z.bigint()) };
    const checked = task("checked", (all) => ({ all }), { inputs });
    const read = await typed(checked, { on: "yes", word: "False", v: "1.10", ids: "[12345678901234567890]" });
    expect(read).toEqual({ on: true, word: "False", v: "1.10", ids: [12345678901234567890n] });
  });

  test("a warning shows no secret", async () => {
    const { warnings } = await typed(echo, { password: "0x1f2e", mode: "off" });
    expect(warnings).toEqual([expect.not.stringContaining("1f2e"), expect.stringContaining("off is read as text")]);
  });
});

describe("YAML", () => {
  test("a tag decides the type", () => {
    const data = dataOf("[!!float 1, !!bool no, !!int '1_000', !!str 1.10, !!null None, !!float '${N:-.5}']");
    expect(data).toEqual([1, false, 1000, "1.10", null, 0.5]);
  });

  test.each(["{lr:0.1}", "{lr=1}", "12e3456", "1e-999", "0xffffffffffffffffff", "!!int 1.5", "!!bool 2", "!!str [1]"])(
    "%s is refused",
    async (text) => expect(await problemsOf(() => dataOf(`a: ${text}`))).toHaveLength(1),
  );

  test.each(["1_000.5", "None", "1.10", "0b11", "1:30", "${NEVER_SET:-no}"])("%s gets a warning", async (text) => {
    const { warnings } = await open(`modules:\n  - name: a\n    type: echo\n    parameters:\n      x: ${text}\n`);
    expect(warnings).toEqual([expect.stringContaining("is read as")]);
  });
});

test("an unknown output is an error, also where a task's outputs are returned whole", async () => {
  const plain = pipeline("plain", () => echo({}));
  const settings = { ...SETTINGS, outputs: ["gott"] };
  await expect(runInline(plain, settings)).rejects.toThrow('no output "gott". Did you mean "got"?');
  await expect(dryRun(plain, settings)).rejects.toThrow('no output "gott"');
  const spread = task("spread", (inputs) => ({ ...inputs }));
  const late = pipeline("late", () => spread({ got: 1 }));
  expect((await runInline(late, { outputs: ["got"] })).ok).toBe(true);
  const { ok, errors } = await runInline(late, settings);
  expect([ok, JSON.stringify(errors)]).toEqual([false, expect.stringContaining("has no output")]);
});

test("a context key that the code reads in another case gets a warning", async () => {
  contextKey("site");
  const context = contextOf({ name: "Site" }, { bucket: "mine" });
  const { warnings } = await prepareRun(echo, { ...SETTINGS, context });
  expect(warnings).toEqual([expect.stringContaining('has the key "Site", but the code reads "site"')]);
});
