import { expect, test } from "vitest";
import { Lines } from "../../workers/lines.js";

function linesOf(chunks: Buffer[]) {
  const taken: string[] = [];
  const lines = new Lines((line) => taken.push(line));
  for (const chunk of chunks) lines.write(chunk);
  lines.flush();
  return taken;
}

test("lines are the same wherever the output is cut", () => {
  const bytes = Buffer.from("é😀\r\n\n10%\r20%\rlast");
  for (let at = 0; at <= bytes.length; at++)
    expect(linesOf([bytes.subarray(0, at), bytes.subarray(at)])).toEqual(["é😀", "10%", "20%", "last"]);
});

test("output with no line break is not held back", () => {
  const chunk = Buffer.alloc(10_000, "x");
  expect(linesOf([chunk, chunk, chunk]).map(({ length }) => length)).toEqual([20_000, 10_000]);
});
