import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** These start no process, but take too long for `npm test`. */
const LONG = ["saved/round-trip", "publish/publish", "cache/fingerprint/mutation", "planner/solve"];
const E2E = ["test/**/*.e2e.test.ts", ...LONG.map((name) => `test/${name}.test.ts`)];

/** With no earlier run to go by, vitest starts the largest files first. These take long for their size. */
const SLOW = ["package/installs", "docs/samples", "cluster/faults", "cluster/chaos", "soak/soak", "run/interrupts"];

class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const isSlow = ({ moduleId }: TestSpecification) => SLOW.some((name) => moduleId.endsWith(`/${name}.e2e.test.ts`));
    return (await super.sort(files)).sort((a, b) => Number(isSlow(b)) - Number(isSlow(a)));
  }
}

export default defineConfig({
  test: {
    // The machine may have two busy cores. The limit only ends a hang.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    sequence: { sequencer: SlowFirst },
    projects: [
      {
        extends: true,
        test: {
          name: "fast",
          include: ["test/**/*.test.ts"],
          exclude: E2E,
          setupFiles: "test/support/no-processes.ts",
          maxWorkers: availableParallelism(),
        },
      },
      {
        extends: true,
        test: {
          name: "e2e",
          include: E2E,
          // These often wait for a lock or a timeout to run out, and one more worker fills those gaps.
          maxWorkers: availableParallelism() + 1,
          // Projects with different numbers of workers must take turns.
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
