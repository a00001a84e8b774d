import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { splitFile } from "../../src/run/files/split.js";
import { readChunk } from "../../src/values/files.js";
import { temporaryFolder } from "../support/project.js";
import { seeded } from "../support/random.js";

async function chunksAt(path, options, blockBytes?) {
  const { header, chunks } = await splitFile(path, { bytes: 1, header: false, ...options }, blockBytes);
  return chunks.map(([start, end, digest]) => readChunk({ path, start, end }, ...header, digest).toString());
}

function chunksOf(content, options = {}, name = "rows.csv") {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, content);
  return chunksAt(path, options);
}

test.each([
  ["a quoted line break", ['1,"a\nb"\n', '"c""\n""",2\n']],
  ["CRLF", ['1,"a\r\nb"\r\n', "2,c\r\n"]],
  ["CR alone", ['1,"a\nb"\r', "2,c\r"]],
  ["CR CR LF", ["1,a\r\r\n", "2,c\r\r\n"]],
  ["no final line break", ["1,a\n", '2,"b"']],
  ["a quote in a bare field", ['1,5" disk\n', "2,b\n", '3,3" disk\n']],
  ["a quote that closes early", ['"Weird" Al,1\n', "b,2\n"]],
  ["other delimiters", ['1;"a\nb"\n', '2\t"a\nb"\n', '3|"a\nb"\n', '4, "a\nb"\n']],
  ["backslashes", ['1,"a \\" b\nc"\n', '2,"C:\\"\n', "3,d\n"]],
  ["nothing", []],
])("a CSV file with %s is cut between its rows", async (_, rows) => {
  expect(await chunksOf(rows.join(""))).toEqual(rows);
});

test("quotes mean nothing in JSONL, which is known by its name, its start or the option", async () => {
  const rows = ['{"a":"5\\", ","b":",\\""}\n', '["x,\\""]\n', '"y\n'];
  for (const name of ["a.jsonl", "a.NDJSON", "data"]) expect(await chunksOf(rows.join(""), {}, name)).toEqual(rows);
  expect(await chunksOf('"a\nb"\n', { format: "lines" })).toEqual(['"a\n', 'b"\n']);
  expect(await chunksOf('"a\nb"\n', { format: "csv" }, "a.jsonl")).toEqual(['"a\nb"\n']);
});

test("the header leads each chunk, counts towards its size, and loses its byte-order mark", async () => {
  const options = { header: true, bytes: 10 };
  expect(await chunksOf('\ufeff"a\nb"\n1\n2\n3\na long row\n4', options)).toEqual(
    ["1\n2\n", "3\n", "a long row\n", "4"].map((rows) => `"a\nb"\n${rows}`),
  );
  expect(await chunksOf("sep=;\r\na\r\n1\r\n2\r\n", options)).toEqual(["sep=;\r\na\r\n1\r\n", "sep=;\r\na\r\n2\r\n"]);
  expect(await chunksOf("\n\na\n1\n", options)).toEqual(["\n\na\n1\n"]);
  for (const empty of ["", "\ufeff", "a,b", "a,b\n"]) expect(await chunksOf(empty, options)).toEqual([]);
});

test.each([
  ['a\nb\n1,"c\nd\n', "opens on line 3 is never closed"],
  ['a\n"5 disk\n"b",2\n', "opens on line 2 closes on a later line"],
  [Buffer.from("\ufeffa,b\n", "utf16le"), "UTF-16"],
  [Buffer.of(0x1f, 0x8b, 8, 0), "compressed"],
])("a file that has no clear rows is refused: %#", async (content, problem) => {
  await expect(chunksOf(content)).rejects.toThrow(problem);
});

test("random files give whole rows in full chunks, whatever the blocks, and appending moves only the last", async () => {
  const path = join(temporaryFolder(), "rows");
  for (let seed = 0; seed < 600; seed++) {
    const { below, chance, pick } = seeded(seed);
    const format = pick(["csv", "csv", "lines"]);
    const [newline, delimiter] = [pick(["\n", "\r\n", "\r"]), pick([",", ";", "\t"])];
    const text = (letters) => Array.from({ length: below(6) }, () => pick(letters)).join("");
    const awkward = () => text(["a", "é", '"', "\n", "\r\n", delimiter, " ", "\\"]);
    const field = () => (chance(0.5) ? `"${awkward().replaceAll('"', '""')}"` : `x${text(["b", "€", '"', " "])}`);
    const row = () =>
      (format === "csv" ? Array.from({ length: 1 + below(3) }, field).join(delimiter) : JSON.stringify([awkward()])) +
      newline;
    const header = chance(0.5) ? row() : "";
    const rows = Array.from({ length: 1 + below(20) }, row);
    const options = { format, header: header !== "", bytes: 1 + below(120) };
    if (chance(0.3)) rows.push(rows.pop().slice(0, -newline.length));
    writeFileSync(path, (chance(0.3) ? "\ufeff" : "") + header + rows.join(""));

    const expected = [];
    for (const one of rows) {
      const fits = expected.length > 0 && Buffer.byteLength(expected.at(-1) + one) <= options.bytes;
      expected.push((fits ? expected.pop() : header) + one);
    }
    expect(await chunksAt(path, options, 1 + below(40)), `seed ${seed}`).toEqual(expected);
    appendFileSync(path, (rows.at(-1).endsWith(newline) ? "" : newline) + row());
    const kept = expected.slice(0, -1);
    expect((await chunksAt(path, options)).slice(0, kept.length), `seed ${seed}`).toEqual(kept);
  }
});
