import { spawn, spawnSync } from "node:child_process";
import { onTestFinished } from "vitest";
import { freePort } from "./free-port.mjs";
import { skipsUnless } from "./optional.js";
import { end } from "./processes.mjs";
import { temporaryFolder, until } from "./project.js";

const hasRedis = spawnSync("redis-server", ["--version"]).status === 0;

export const lacksRedis = (tests: string) => skipsUnless(hasRedis, tests, "redis-server is not installed");

export { freePort };

/** A redis-server of this test's own, on a loopback port. It keeps nothing over a restart, unless `flags` say so. */
export async function startRedis(...flags: string[]) {
  const [port, dir] = [await freePort(), temporaryFolder()];
  let child;
  const start = async () => {
    child = spawn("redis-server", ["--port", `${port}`, "--bind", "127.0.0.1", "--dir", dir, "--save", "", ...flags]);
    let output = "";
    child.stdout.on("data", (text) => (output += text));
    await until(() => output.includes("Ready to accept connections"), `redis-server on port ${port}`);
  };
  const stop = () => end(child);
  onTestFinished(stop);
  await start();
  return { port, dir, url: `redis://127.0.0.1:${port}`, start, stop };
}
