// The time from saving a file to the new result under `run --watch`, and the memory that the command holds.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { check, pathTo } from "./harness.mjs";

/** Time enough for the next process to boot. Nobody edits faster. */
const PAUSE_MS = 500;

const residentMb = (pid) => Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)])) / 1024;

/** Gives the milliseconds that each edit took, and the command's memory after each tenth. */
export async function editRepeatedly(edits, pauseMs) {
  const folder = mkdtempSync(join(tmpdir(), "millrace-bench-"));
  const source = readFileSync(pathTo("one-task.ts"), "utf8");
  const save = (factor) => writeFileSync(join(folder, "pipeline.ts"), source.replace("x * 2", `x * ${factor}`));
  save(0);
  const args = [pathTo("../dist/cli.cjs"), "run", "pipeline.ts", "--watch", "--json"];
  const child = spawn(process.execPath, args, { cwd: folder, stdio: ["ignore", "pipe", "ignore"] });
  const results = createInterface(child.stdout)[Symbol.asyncIterator]();
  const [times, memory] = [[], []];
  try {
    await results.next();
    for (let edit = 1; edit <= edits; edit++) {
      await sleep(pauseMs);
      const start = performance.now();
      save(edit);
      const { value } = await results.next();
      times.push(performance.now() - start);
      check("The edited task", JSON.parse(value).outputs.y, 21 * edit);
      if (edit % 10 === 0) memory.push(residentMb(child.pid));
    }
  } finally {
    if (child.kill()) await once(child, "exit");
    rmSync(folder, { recursive: true, force: true });
  }
  return { times, memory };
}

export async function watch(report) {
  const { times } = await editRepeatedly(15, PAUSE_MS);
  const who = "millrace run --watch";
  const medians = report.compare("from a save to the new result", "ms", { [who]: () => times.pop() }, times.length);
  report.target("from a save to the new result, seconds", medians[who] / 1000, { atMost: 0.5 });
}

export async function watchMemory(report) {
  const { memory } = await editRepeatedly(200, 0);
  const [early, late] = [memory[1], memory.at(-1)];
  report.note(`The watching process holds ${early.toFixed(0)} MB after 20 edits, and ${late.toFixed(0)} MB after 200.`);
  report.target("memory after 200 edits, over that after 20", late / early, { atMost: 1.2 });
}
