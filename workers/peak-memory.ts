import { readFileSync, writeFileSync } from "node:fs";
import { unobserved } from "../src/observe/intercept.js";

/** Measuring takes tens of microseconds, so shorter steps are not measured. */
export const LEAST_MEASURED_MS = 20;

/** The most memory that this process has held since the last call, in megabytes. Only Linux tells. */
export function takePeakMemory(): number | undefined {
  try {
    return unobserved(() => {
      const kilobytes = /^VmHWM:\s*(\d+)/m.exec(readFileSync("/proc/self/status", "latin1"))![1];
      // This starts the count afresh.
      writeFileSync("/proc/self/clear_refs", "5");
      return Math.round(Number(kilobytes) / 1024);
    });
  } catch {
    return undefined;
  }
}
