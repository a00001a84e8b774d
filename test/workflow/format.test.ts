import { expect, test } from "vitest";
import { format } from "../../src/workflow/format.js";

test.each([
  [42, "03d", "042"],
  [-42, "05d", "-0042"],
  [42, "+d", "+42"],
  [42, "6", "    42"],
  [42, "*<6", "42****"],
  [1234567, ",", "1,234,567"],
  [1234, "08,d", "0,001,234"],
  [1234.5, ",.2f", "1,234.50"],
  [3.14159, ".2f", "3.14"],
  [1e21, ".1f", "1000000000000000000000.0"],
  [0.256, ".1%", "25.6%"],
  [12345.678, ".2e", "1.23e+04"],
  [0.00001234, "g", "1.234e-05"],
  [100, "g", "100"],
  [1500000, ".3G", "1.5E+06"],
  [3.14159, ".3", "3.14"],
  [255, "#06x", "0x00ff"],
  [255, "X", "FF"],
  [37, "_b", "10_0101"],
  [2n ** 70n, ",d", "1,180,591,620,717,411,303,424"],
  [NaN, ".2f", "NaN"],
  ["ab", "^6", "  ab  "],
  ["ab", "4", "ab  "],
  ["abcdef", ">5.3s", "  abc"],
])("%s as %s is %s", (value, spec, expected) => {
  expect(format(`{value:${spec}}`, { value })).toBe(expected);
});

test("fields reach into values, and doubled braces are braces", () => {
  const variables = { user: { name: "Ada", tags: ["x"] }, map: new Map([["k", 1]]), error: new TypeError("bad") };
  expect(format("{{{user.name}}} {user.tags[0]!r} {user[tags].length} {map.k} {error} {user}", variables)).toBe(
    "{Ada} 'x' 1 1 TypeError: bad { name: 'Ada', tags: [ 'x' ] }",
  );
});

test.each([
  ["{nothing}", 'no variable "nothing"'],
  ["{toString}", 'no variable "toString"'],
  ["{n.size}", 'n has no "size"'],
  ["{}", "names no variable"],
  ["{n", "has no partner"],
  ["{n:q}", "not a format"],
  ["{n:d}", "needs a whole number"],
  ["{text:.2f}", "needs a number"],
])("%s is refused", (template, reason) => {
  expect(() => format(template, { n: 1.5, text: "a" })).toThrow(reason);
});
