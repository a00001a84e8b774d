import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { inheritedEnv, ROOT } from "../support/project.js";

test.skipIf(process.platform === "win32")("a run that is killed again and again ends as a clean one does", async () => {
  const args = [createRequire(import.meta.url).resolve("tsx/cli"), "test/soak/soak.mjs", "5"];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: ROOT, env: inheritedEnv() });
  expect(stdout).toMatch(/^5 kills over \d+ stores; each ended with the results of a clean run/);
});
