import { expect, test } from "vitest";
import { contextFromJson } from "../../src/context/json.js";
import { contextKey, contextOf } from "../../src/context/values.js";

const [a, b] = [contextKey("a"), contextKey("b")];
const wrap = (value) => `{"items": [{"service_id": ["a"], "values": [\n${value}\n]}]}`;

test("a value makes the round trip through rats' format", () => {
  const key = contextKey("example");
  const value = { name: "example1", value: { a: "b" } };
  const json = JSON.stringify(contextOf(key, value));
  expect(json).toBe('{"items":[{"service_id":["example"],"values":[{"name":"example1","value":{"a":"b"}}]}]}');
  expect(contextFromJson(json).get(key)).toEqual(value);
  expect(contextFromJson(json)).toEqual(contextOf(key, value));
  expect(contextFromJson(json)).not.toEqual(contextOf(key, { ...value, name: "other" }));
  expect(contextFromJson("{}").names).toEqual([]);
});

test("adding and merging concatenate, filtering keeps the order, and none changes its source", () => {
  const first = contextOf(a, { n: 1 }).add(b, { n: 2 });
  const merged = first.merge(contextOf(a, { n: 1 }, { n: 3 }), contextOf());
  expect(merged.all(a)).toEqual([{ n: 1 }, { n: 1 }, { n: 3 }]);
  expect(merged.toJSON().items.map((item) => item.service_id[0])).toEqual(["a", "b", "a"]);
  expect([merged.only(b).names, merged.only().names, contextOf(a).names]).toEqual([["b"], [], []]);
  expect([first.all(a), first.all(contextKey("c"))]).toEqual([[{ n: 1 }], []]);
});

test("get tells no value from several", () => {
  const context = contextOf(contextKey("storage"), {}, {});
  expect(() => context.get(contextKey("storag"))).toThrow(/no value for "storag". Did you mean "storage"\?.*--context/);
  expect(() => context.get(contextKey("storage"))).toThrow(/2 values for "storage".*all\(\)/);
});

test("values are frozen copies", () => {
  const value = { list: [{ n: -0 }], absent: undefined };
  const context = contextOf(a, value);
  value.list.push({ n: 2 });
  context.toJSON().items[0].values.pop();
  expect(context.get(a)).toStrictEqual({ list: [{ n: 0 }] });
  expect(() => (context.get(a).list[0].n = 1)).toThrow(TypeError);
  expect(() => context.all(a).pop()).toThrow(TypeError);
  expect(Object.keys(contextFromJson(wrap('{"__proto__": {"x": 1}}')).get(a))).toEqual(["__proto__"]);
});

test("what JSON would change is refused, with its path", () => {
  const cycle = { inner: {} };
  cycle.inner = cycle;
  for (const odd of [NaN, 1n, new Date(), new Map(), () => {}, undefined, new Uint8Array(1)])
    expect(() => contextOf(a, { list: [1, odd] })).toThrow(/value a\.list\[1\] is .*JSON cannot hold/);
  expect(() => contextOf(a, cycle)).toThrow("a.inner contains itself");
  expect(() => contextOf(a, "text")).toThrow("Wrap it");
  expect(() => contextOf("a", {})).toThrow("is no context key");
  expect(() => contextOf().merge({ items: [] })).toThrow("merge() takes");
  expect(() => contextKey("")).toThrow("needs a name");
});

test("a file reads the same however it was saved", () => {
  const value = { text: 'Zoë 😀 \u0085 "\\\n', numbers: [1e20, 1.2345678901234567e19, -1.5e-7], none: null, on: true };
  const text = wrap(JSON.stringify(value, null, "\t")).replaceAll("\n", "\r\n");
  for (const marked of [text, `\ufeff${text}`]) {
    const little = () => Buffer.from(marked, "utf16le");
    for (const form of [marked, Buffer.from(marked), little(), little().swap16()])
      expect(contextFromJson(form).get(a)).toEqual(value);
  }
});

test.each([
  [wrap('{"x": 1,}'), "Line 2, column 8: JSON allows no comma before }"],
  [wrap("{'x': 1}"), "Line 2, column 2: JSON takes straight double quotes"],
  [wrap("// note"), "Line 2, column 1: JSON has no comments"],
  [wrap('{"x": None}'), "true, false and null"],
  [wrap('{"x": NaN}'), "no NaN"],
  [wrap('{"x": 01}'), 'not "01}"'],
  [wrap('{"x": 1 "y": 2}'), "column 9: JSON needs a comma or }"],
  [wrap('{"x": "C:\\data"}'), "column 10: This backslash"],
  [wrap('{"x": "open}'), "must be closed on its line"],
  [wrap('{"x": 1, "x": 2}'), 'column 10: "x" is given twice'],
  [wrap('{"id": 9007199254740993}'), "Put it in quotes"],
  [wrap("[".repeat(9000)), "nested more than"],
  [wrap("3"), "items[0].values[0] must be an object"],
  [Buffer.from(wrap('{"x": "é"}'), "latin1"), "Line 2, column 8: This is not valid UTF-8"],
  ['{"items": [', "ends too soon"],
  ["{} {}", "nothing more"],
  [" \n", "is blank"],
  ["[]", "must be an object"],
  ['{"storage": {}}', 'has "storage", but no "items"'],
  ['{"items": [{"service_id": "db", "values": []}]}', 'service_id must be a list of one name, such as ["db"]'],
  ['{"items": [{"service_id": ["db"]}]}', "items[0].values is missing"],
])("bad text %# is refused with its place and fix", (text, message) => {
  expect(() => contextFromJson(text)).toThrow(message);
});
