import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { STARTER } from "../../src/cli/starter.js";
import { Project } from "../support/project.js";
import { wordsOf } from "./support.js";

const FILES = {
  "pipeline.ts": STARTER,
  "plain.ts": "export const x = 1;",
  "syntax.ts": "const a = {;",
  "imports.ts": 'import pad from "no-such-package"; export default pad;',
};

test.each([
  ["", "millrace init"],
  ["chek", "(Did you mean check?)\nFor the commands: millrace --help"],
  ["schedule lst", "For the commands: millrace schedule --help"],
  ["pipeline.ts", "To run it: millrace run pipeline.ts"],
  ["-v", "millrace --version"],
  ["--store x runs", "Flags go after the command"],
  ["saved add pipeline.ts", "Usage: millrace saved add [options] <id> <file>\nExample: millrace saved add search"],
  ["config set workers 2", "Write them in millrace.config.json"],
  ["run pipline.ts", 'Did you mean "pipeline.ts"?'],
  ["graph pipeline", 'Did you mean "pipeline.ts"?'],
  ["run src/train.ts", "For a pipeline to start from: millrace init"],
  ["run plain.ts", "export default pipeline("],
  ["run syntax.ts", "syntax.ts:1:12"],
  ["run imports.ts", "npm install no-such-package"],
  ["run pipeline.ts --wokers 2", "(Did you mean --workers?)\nFor its flags: millrace run --help"],
  ["run pipeline.ts -workers 2", "Write --workers with two dashes."],
  ["run pipeline.ts --size 10", "write --input size=10"],
  ['run pipeline.ts "--label=a b"', "write --input 'label=a b'"],
  ["run pipeline.ts --input size 10", "Write it as name=value"],
  ["run pipeline.ts --input {}", "give it to --args"],
  ["run pipeline.ts --input sise=10", 'Did you mean "size"?'],
  ["submit pipeline.ts -i size=10 rate=1", "Each input needs its own flag: --input rate=1"],
  ["submit pipeline.ts --dry-run", "millrace run FILE --dry-run"],
  ["run pipeline.ts --no-cache", "write --force all"],
  ["run pipeline.ts --force", "write --force all"],
  ["run --force pipeline.ts", "write --force all"],
  ["run pipeline.ts --keep-going true", "--keep-going takes no value"],
  ["bench --shape flat,ring", "Give one or more of flat, chain"],
  ["logs", "Run a pipeline first, or name another --store"],
])("millrace %s leads to the fix, and leaves nothing behind", async (line, fix) => {
  const project = new Project(FILES);
  const before = readdirSync(project.dir);
  expect(await project.cli(wordsOf(line))).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(fix) });
  expect(readdirSync(project.dir)).toEqual(before);
});

test("a task or a file where a run belongs leads to the right command", async () => {
  const project = new Project(FILES);
  expect((await project.cli(["status"])).stderr).toContain(`No runs are recorded in ${project.path(".millrace")}`);
  await project.run(["--isolation", "inline"]);
  for (const [line, fix] of [
    ["result fit", "millrace results fit"],
    ["logs fit", "millrace logs --task fit"],
    ["report run.html", "millrace report --out run.html"],
  ])
    expect((await project.cli(wordsOf(line))).stderr).toContain(fix);
});

test("a flag's text cannot steer the terminal", async () => {
  const { stderr } = await new Project().cli(["run", "pipeline.ts", "--a\x1b[2J"]);
  expect(stderr).toContain("--a\\u001b[2J");
  expect(stderr).not.toContain("\x1b");
});

test.each(["run pipeline.ts --stor=", "run pipeline.ts --redis ", "run "])(
  "the refusal of `%sADDRESS` hides its password",
  async (start) => {
    const { code, stderr } = await new Project(FILES).cli(`${start}redis://me:hunter2@127.0.0.1:1/0`.split(" "));
    expect([code, stderr]).toEqual([2, expect.stringContaining("me:***@127.0.0.1")]);
    expect(stderr).not.toContain("hunter2");
  },
);
