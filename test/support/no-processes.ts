// Keeps the fast tests fast: a file that starts a process fails, and is told where it belongs.
import childProcess from "node:child_process";
import { syncBuiltinESMExports } from "node:module";
import { afterEach, expect } from "vitest";

const ADVICE = "A fast test may start no process. Move it to a file named *.e2e.test.ts";
const isSmokeTest = /[\\/]test[\\/]smoke[\\/][^\\/]+$/.test(expect.getState().testPath);

if (!isSmokeTest) {
  let refusals = 0;
  const refuse = () => {
    refusals++;
    throw new Error(ADVICE);
  };
  for (const name of ["spawn", "spawnSync", "exec", "execSync", "execFile", "execFileSync", "fork"])
    childProcess[name] = refuse;
  syncBuiltinESMExports();

  // The code under test may have caught the error.
  afterEach(() => {
    const wasRefused = refusals > 0;
    refusals = 0;
    if (wasRefused) throw new Error(ADVICE);
  });
}
