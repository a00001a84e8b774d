// Kills runs with SIGKILL at random moments and resumes them: `npm run soak -- [kills] [seed]`.
// Every store must end with the results of a clean run, and no worker process may outlive its orchestrator.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { isRunning } from "../support/processes.mjs";
import { seeded } from "../support/random.ts";

const [kills = 200, seed = 1] = process.argv.slice(2).map(Number);
const random = seeded(seed);
const pathTo = (name) => fileURLToPath(new URL(name, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "millrace-soak-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
const notesFile = join(folder, "notes");

/** Gives the result, or the time of the kill if that came first, and what each instance noted. */
async function runOnce(store, killAfterMs) {
  writeFileSync(notesFile, "");
  const args = [
    pathTo("../../dist/cli.cjs"),
    "run",
    pathTo("pipeline.ts"),
    "--json",
    "--quiet",
    "--workers",
    "2",
    "--store",
    store,
  ];
  const child = spawn(process.execPath, args, {
    env: { ...process.env, SOAK_NOTES: notesFile },
    stdio: ["ignore", "pipe", "inherit"],
  });
  let stdout = "";
  let killedAt;
  child.stdout.on("data", (text) => (stdout += text));
  const timer = killAfterMs && setTimeout(() => ((killedAt = Date.now()), child.kill("SIGKILL")), killAfterMs);
  const [, signal] = await once(child, "close");
  clearTimeout(timer);
  const notes = readFileSync(notesFile, "utf8")
    .split("\n")
    .slice(0, -1)
    .map((line) => line.split(" "));
  const pids = [...new Set(notes.map(([, , pid]) => Number(pid)))];
  for (const deadline = Date.now() + 3000; pids.some(isRunning); await sleep(10)) {
    if (Date.now() > deadline) throw new Error("A worker outlived its orchestrator by 3 s.");
  }
  return signal ? { killedAt, notes } : { result: JSON.parse(stdout), notes };
}

const start = Date.now();
const { result: clean } = await runOnce(join(folder, "clean"));
const cleanMs = Date.now() - start;
if (!clean.ok) throw new Error(`The clean run failed: ${JSON.stringify(clean.errors)}`);

let [killed, stores, oldestLostMs] = [0, 0, 0];
while (killed < kills) {
  const store = join(folder, `store-${stores++}`);
  /** For each instance that has ended, how long before the kill it did. */
  const ages = new Map();
  for (let done = false; !done;) {
    const { result, killedAt, notes } = await runOnce(store, killed < kills && 1 + random.next() * cleanMs * 0.5);
    for (const [instance, time] of notes) {
      oldestLostMs = Math.max(oldestLostMs, ages.get(instance) ?? 0);
      if (killedAt) ages.set(instance, killedAt - Number(time));
    }
    done = result !== undefined;
    if (!done) killed++;
    else if (!result.ok || result.outputs.digest !== clean.outputs.digest) {
      throw new Error(`After ${killed} kills, a resumed run differs from a clean one: ${JSON.stringify(result)}`);
    }
  }
  const { result: again } = await runOnce(store);
  if (again.counts.ran > 0) throw new Error(`A finished store still lacked ${again.counts.ran} results.`);
  rmSync(store, { recursive: true });
}
console.log(`${killed} kills over ${stores} stores; each ended with the results of a clean run.`);
console.log(`The oldest work that had to be repeated had ended ${oldestLostMs} ms before its kill.`);
