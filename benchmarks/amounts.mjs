// How well tasks of mixed sizes are packed. They only sleep, so a small machine can stand for one of eight cores.
import { checksum } from "../dist/bench/shapes.js";
import { measure } from "./harness.mjs";

const WORKERS = 8;
const SIZES = [1, 1, 2, 1, 3, 1, 2, 1, 3, 1, 8];
const JOBS = Array.from({ length: 132 }, (_, i) => ({ cpus: SIZES[i % SIZES.length], ms: 250 + ((i * 137) % 500) }));

export function amounts(report) {
  const expected = checksum(JOBS.map((_, i) => i));
  const s = report.compare(`${JOBS.length} sleeps that use 1 to 8 CPUs, on ${WORKERS} workers`, "s", {
    "lower bound": () => JOBS.reduce((sum, { cpus, ms }) => sum + cpus * ms, 0) / WORKERS / 1000,
    millrace: () => measure({ job: "sizes", who: "millrace", jobs: JOBS, workers: WORKERS }, expected).ms / 1000,
  });
  report.target("mixed sizes, time over the lower bound", s.millrace / s["lower bound"], { atMost: 1.1 });
}
