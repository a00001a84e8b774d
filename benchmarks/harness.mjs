// Runs measurements in turn, checks their results, and keeps the figures.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const pathTo = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Runs node, and gives what it printed and how long the whole process took. */
export function runNode(args) {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: "utf8", maxBuffer: 2 ** 28 });
  if (status !== 0) throw new Error(`node ${args.join(" ")} failed:\n${stderr}`);
  return { stdout, ms: performance.now() - start };
}

export function check(what, got, expected) {
  if (got !== expected) throw new Error(`${what} gave ${got}, not ${expected}.`);
}

export function measure(spec, expected) {
  const outcome = JSON.parse(runNode([pathTo("measure.mjs"), JSON.stringify(spec)]).stdout);
  if (expected !== undefined) check(`The checksum of ${JSON.stringify(spec)}`, outcome.checksum, expected);
  return outcome;
}

export function withFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), "millrace-bench-"));
  try {
    return use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

const figure = (value) => (value >= 100 ? Math.round(value).toLocaleString("en-US") : value.toPrecision(3));

/** Collects figures and targets, and prints them as they come. */
export class Report {
  figures = [];
  targets = [];
  notes = [];

  constructor(repeats, print) {
    this.repeats = repeats;
    this.print = print;
  }

  /** Calls each contender in turn, round after round, so that a drift of the machine hits all alike. Gives the medians. */
  compare(work, unit, contenders, repeats = this.repeats) {
    const samples = Object.fromEntries(Object.keys(contenders).map((who) => [who, []]));
    for (let round = 0; round < repeats; round++) {
      for (const [who, sample] of Object.entries(contenders))
        if (round === 0 || !sample.once) samples[who].push(sample());
    }
    this.print(`\n${work}`);
    const medians = {};
    for (const [who, values] of Object.entries(samples)) {
      const [min, max] = [Math.min(...values), Math.max(...values)];
      medians[who] = median(values);
      const ratio = medians[who] / Object.values(medians)[0];
      this.figures.push({
        work,
        who,
        unit,
        median: medians[who],
        min,
        max,
        samples: values.length,
        ratioToFirst: ratio,
      });
      const spread = `(${figure(min)} to ${figure(max)})`;
      this.print(
        `  ${who.padEnd(26)}${figure(medians[who]).padStart(11)} ${unit.padEnd(8)}${spread.padEnd(28)}${figure(ratio)}x`,
      );
    }
    return medians;
  }

  /** `bound` is `{ atLeast }` or `{ atMost }`. */
  target(name, value, bound) {
    this.targets.push({
      name,
      value,
      ...bound,
      met: value >= (bound.atLeast ?? -Infinity) && value <= (bound.atMost ?? Infinity),
    });
  }

  note(text) {
    this.notes.push(text);
    this.print(`\n${text}`);
  }

  printTargets() {
    if (this.targets.length > 0) this.print("\nTargets");
    for (const { name, value, atLeast, atMost, met } of this.targets) {
      const bound = atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`;
      this.print(`  ${met ? "met   " : "MISSED"} ${name.padEnd(62)}${figure(value).padStart(7)}  ${bound}`);
    }
  }
}
