// The references for real data: two threads that each take half of the chains, and do one thing to every edge.
import { hash } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parentPort, Worker, workerData } from "node:worker_threads";
import { STAGES } from "../stages.mjs";

async function edgeFor({ edge, store }) {
  if (edge === "pass") return (value) => value;
  if (edge === "copy") return structuredClone;
  const packr = new (await import("msgpackr")).Packr({ useRecords: true, moreTypes: true });
  return (value) => {
    const bytes = packr.pack(value);
    writeFileSync(join(store, hash("sha256", bytes)), bytes);
    return edge === "store" ? value : packr.unpack(bytes);
  };
}

export async function runChains(spec, first = 0, step = 1) {
  const [edge, stages] = [await edgeFor(spec), STAGES[spec.kind]];
  const sums = [];
  for (let chain = first; chain < spec.chains; chain += step)
    sums.push(stages.reduce((value, stage, i) => stage(i === 0 ? value : edge(value)), chain));
  return sums;
}

export async function onThreads(spec, threads) {
  const start = (first) => new Worker(new URL(import.meta.url), { workerData: { stages: [spec, first, threads] } });
  const parts = await Promise.all(Array.from({ length: threads }, (_, first) => once(start(first), "message")));
  return Array.from({ length: spec.chains }, (_, chain) => parts[chain % threads][0][Math.floor(chain / threads)]);
}

if (workerData?.stages) parentPort.postMessage(await runChains(...workerData.stages));
