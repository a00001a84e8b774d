import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { LogFormat, parseRecord } from "../../src/report/terminal/log-format.js";
import { lastLinesWith, LogTail } from "../../src/report/terminal/log-tail.js";
import { styleOf } from "../../src/report/terminal/style.js";
import { temporaryFolder } from "../support/project.js";

function follow() {
  const file = join(temporaryFolder(), "worker-0.log");
  const tail = new LogTail(file);
  const lines: string[] = [];
  const visit = (bytes: Buffer, start: number, end: number) => void lines.push(bytes.toString("utf8", start, end));
  return { file, tail, lines, visit };
}

const format = (line: string) => new LogFormat(styleOf(false)).line(parseRecord(line), "worker 0");

test("a file that grows a byte at a time gives whole lines", () => {
  const { file, tail, lines, visit } = follow();
  expect(tail.read(visit)).toBe(false);
  for (const byte of Buffer.from("é学🚀\n\nsecond\nunfinished")) {
    appendFileSync(file, Buffer.of(byte));
    tail.read(visit);
  }
  expect(lines).toEqual(["é学🚀", "second"]);
  tail.flush(visit);
  expect(lines.at(-1)).toBe("unfinished");
});

test("a huge line is cut, and the next is whole", () => {
  const { file, tail, lines, visit } = follow();
  appendFileSync(file, `${"x".repeat(3_000_000)}\nnext\n`);
  while (tail.read(visit));
  expect(lines.map((line) => line.length)).toEqual([1024 * 1024, 4]);
});

test("the last lines with a text come last first, without an unfinished one", () => {
  const { file } = follow();
  appendFileSync(file, "a1\nb\na2 a\na3");
  expect([...lastLinesWith(file, "a")]).toEqual(["a2 a", "a1"]);
});

test.each(["not json", "null", "7", '{"level":30,"msg":"cut', '{"a":1}'])("the line %s is shown as it is", (line) => {
  expect(format(line)).toBe(`INFO (worker 0): ${line}`);
});

test("fields are compact, and an error loses its stack", () => {
  const err = { type: "TypeError", message: "no", stack: "TypeError: no\n    at x" };
  const line = JSON.stringify({ level: 50, worker: 0, instance: "fit[1]", attempt: 2, err, at: { x: 1 }, msg: "oh" });
  expect(format(line)).toBe('ERROR (fit[1], attempt 2): oh err="TypeError: no" at={"x":1}');
});

test("a task's own level and time fields do not replace the line's", () => {
  expect(format('{"level":40,"time":1700000000000,"level":"easy","time":3,"msg":"m"}')).toMatch(
    /^\[\d\d:\d\d:20\] WARN \(worker 0\): m _level=easy _time=3$/,
  );
});
