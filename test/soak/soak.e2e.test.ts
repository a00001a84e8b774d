import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { inheritedEnv, ROOT } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";

async function soak(script: string, ...args: string[]) {
  const tsx = createRequire(import.meta.url).resolve("tsx/cli");
  const options = { cwd: ROOT, env: inheritedEnv() };
  return (await promisify(execFile)(process.execPath, [tsx, `test/soak/${script}`, ...args], options)).stdout;
}

test.skipIf(process.platform === "win32")("a run that is killed again and again ends as a clean one does", async () => {
  expect(await soak("soak.mjs", "5")).toMatch(/^5 kills over \d+ stores; each ended with the results of a clean run/);
});

test.skipIf(process.platform === "win32" || lacksRedis("the soak of a cluster"))(
  "a cluster under random faults ends as a clean run does",
  async () => {
    expect(await soak("cluster.mjs", "3", "1", "6")).toMatch(
      /^3 faults over \d+ runs; each ended with the results of a clean run/,
    );
  },
);
