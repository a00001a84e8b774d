// What a worker costs to start and to keep. Tasks that only sleep let a small machine run many workers.
import { checksum } from "../dist/bench/shapes.js";
import { measure } from "./harness.mjs";

const SPEC = { job: "sleeps", count: 9600, ms: 20, workers: 64 };

export function manyWorkers(report) {
  const expected = checksum(Array.from({ length: SPEC.count }, (_, i) => i));
  const peaks = { piscina: [], millrace: [] };
  const each = (sample) => Object.fromEntries(Object.keys(peaks).map((who) => [who, () => sample(who)]));
  const work = `${SPEC.count.toLocaleString("en-US")} sleeps of ${SPEC.ms} ms on ${SPEC.workers} workers`;
  const time = report.compare(
    work,
    "ms",
    each((who) => {
      const { ms, peakMb } = measure({ ...SPEC, who }, expected);
      peaks[who].push(peakMb);
      return ms;
    }),
  );
  const memory = report.compare(
    `${work}, peak memory`,
    "MB",
    each((who) => peaks[who].shift()),
  );
  report.target(`${SPEC.workers} workers: time, against piscina`, time.millrace / time.piscina, { atMost: 1 });
  report.target(`${SPEC.workers} workers: memory, against piscina`, memory.millrace / memory.piscina, { atMost: 1.25 });
}
