// What a small run costs beside much data: a store with many results, a large file, and a folder of many files.
import { appendFileSync, mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { check, pathTo, runNode, withFolder } from "./harness.mjs";

const STORED = 1_000_000;
const FILE_GB = 2;
const FILES = 50_000;

function runIn(store, name, inputs) {
  const { stdout, ms } = runNode([pathTo("scale-run.mjs"), JSON.stringify({ store, name, inputs })]);
  return { ...JSON.parse(stdout), ms };
}

export function bigStore(report) {
  withFolder((folder) => {
    let runs = 0;
    runIn(join(folder, "big"), "rows", { from: 0, count: STORED });
    const ten = (store) => {
      const outcome = runIn(join(folder, store), "rows", { from: -10 * ++runs, count: 10 });
      check("A run of 10 instances", outcome.outputs.count, 10);
      return outcome;
    };
    for (const [what, unit] of [
      ["time", "ms"],
      ["memory", "MB"],
    ]) {
      const { empty, big } = report.compare(`10 new instances on a store of 1,000,000 results: ${what}`, unit, {
        empty: () => ten(`empty${runs}`)[unit],
        big: () => ten("big")[unit],
      });
      report.target(`A store of 1,000,000 results, ${what} against an empty one`, big / empty, { atMost: 1.3 });
    }
  });
}

/** Gives a way to time a cached run over the path `name` in `folder`. */
function cachedOver(folder, name) {
  const once = () => runIn(join(folder, "store"), "overFile", { path: join(folder, name) });
  // A file that was written just now is not trusted to keep its times.
  runNode(["-e", "setTimeout(() => {}, 100)"]);
  const { outputs } = once();
  return () => {
    const again = once();
    check(`The cached run over ${name}`, again.outputs.ranAt, outputs.ranAt);
    return again.ms;
  };
}

export function bigFile(report) {
  withFolder((folder) => {
    writeFileSync(join(folder, "tiny"), "x");
    const chunk = Buffer.alloc(2 ** 26, "millrace");
    for (let i = 0; i < FILE_GB * 16; i++) appendFileSync(join(folder, "large"), chunk);
    const { tiny, large } = report.compare("A cached run over a file() of 2 GB", "ms", {
      tiny: cachedOver(folder, "tiny"),
      large: cachedOver(folder, "large"),
    });
    report.target("A file() of 2 GB, time against a tiny one and 0.3 s", large / (tiny + 300), { atMost: 1 });
  });
}

export function bigFolder(report) {
  withFolder((folder) => {
    const many = join(folder, "many");
    writeFileSync(join(folder, "tiny"), "x");
    mkdirSync(many);
    for (let i = 0; i < FILES; i++) writeFileSync(join(many, `${i}.txt`), String(i));
    const times = report.compare("A cached run over a file() of 50,000 files", "ms", {
      tiny: cachedOver(folder, "tiny"),
      folder: cachedOver(folder, "many"),
      "stat loop": () => {
        const start = performance.now();
        for (const name of readdirSync(many)) statSync(`${many}/${name}`);
        return performance.now() - start;
      },
    });
    const ratio = (times.folder - times.tiny) / times["stat loop"];
    report.target("A file() of 50,000 files, added time against a stat loop", ratio, { atMost: 2 });
  });
}
