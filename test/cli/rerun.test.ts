import { afterEach, expect, test, vi } from "vitest";
import { rerunCommand } from "../../src/cli/print/rerun.js";
import { fileAndInputs } from "../../src/cli/read/run-words.js";

afterEach(() => void vi.unstubAllEnvs());

test.skipIf(process.platform === "win32").each([
  [["--only", "a", "--only=b", "--force", "all", "--output", "c", "-k"], "-k --only 'fit[3]'"],
  [["-i", "text=it's $HOME"], "-i 'text=it'\\''s $HOME' --only 'fit[3]'"],
  [
    ["-i", "apiKey=a", "--input=token=b", "--var", "PASSWORD=c"],
    "-i 'apiKey=***' '--input=token=***' --var 'PASSWORD=***' --only 'fit[3]'",
  ],
  [["-i", 'db={"password":"a","n":1}'], `-i 'db={"password":"***","n":1}' --only 'fit[3]'`],
  [["--resource", '{"id":"a","token":"b"}'], `--resource '{"id":"a","token":"***"}' --only 'fit[3]'`],
  [["--store=redis://u:pw@host"], "'--store=redis://u:***@host' --only 'fit[3]'"],
  [["-i", "key=name", "-i", "copy=known"], "-i key=name -i 'copy=***' --only 'fit[3]'"],
  [["--", "-p.ts"], "--only 'fit[3]' -- -p.ts"],
])("%j is run again as %s", (args, expected) => {
  vi.stubEnv("npm_command", undefined);
  const redact = (text) => text.replace("known", "***");
  expect(rerunCommand(["run", ...args], "fit[3]", redact)).toBe(`millrace run ${expected}`);
});

test.each([
  [[], "p.ts", true],
  [["p.ts"], "0", 0],
  [["p.ts"], true, true],
])("with the words %j, --inspect %s leaves the file alone", (words, inspect, expected) => {
  expect(fileAndInputs(words, { inspect })).toEqual(["p.ts", { input: [], inspect: expected }]);
});
