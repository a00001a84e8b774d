// This is a user's module in all but its place: it is built apart from the library and imports only the public API.
import { gather, pipeline, run, sweep, task, type Gathered, type Ref, type RunOptions } from "../index.js";
import { checksum, firstResult, sourcesOf, work, type Workload } from "./shapes.js";

export * from "./shapes.js";

const step = ({
  i,
  rounds,
  a = 0,
  b = 0,
  c = 0,
}: {
  i: number;
  rounds: number;
  a?: number;
  b?: number;
  c?: number;
}) => ({
  value: work(i + a + b + c, rounds),
});

const join = ({ i, rounds, all }: { i: number; rounds: number; all: Gathered<number> }) => ({
  value: work(
    all.reduce((sum, { value }) => sum + value, i),
    rounds,
  ),
});

// millrace does not read its own code, so only a version lets these be stored.
const OWN_TASKS = { step: task("step", step, { version: 1 }), join: task("join", join, { version: 1 }) };

function range(start: number, end: number): number[] {
  const numbers = [];
  for (let i = start; i < end; i++) numbers.push(i);
  return numbers;
}

/** Wide shapes are sweeps; the others call a task once for each node, as a user's loop would. */
function wire(workload: Workload, { step, join }: typeof OWN_TASKS): Ref<number, true> | Ref<number, false>[] {
  const { shape, count, rounds } = workload;
  if (shape === "flat") return step({ i: sweep(range(0, count)), rounds }).value;
  if (shape === "fan-out") return step({ i: sweep(range(1, count)), rounds, a: step({ i: 0, rounds }).value }).value;
  if (shape === "fan-in") {
    return [join({ i: count - 1, rounds, all: gather(step({ i: sweep(range(0, count - 1)), rounds }).value) }).value];
  }
  const values: Ref<number, false>[] = [];
  for (let i = 0; i < count; i++) {
    const sources = sourcesOf(workload, i);
    const a = values[sources[0] ?? i];
    const b = values[sources[1] ?? i];
    const c = values[sources[2] ?? i];
    values.push(
      (c
        ? step({ i, rounds, a, b, c })
        : b
          ? step({ i, rounds, a, b })
          : a
            ? step({ i, rounds, a })
            : step({ i, rounds })
      ).value,
    );
  }
  return values.slice(firstResult(workload));
}

/** Builds and runs the workload's pipeline. Gives the checksum of its results, and how many instances ran. */
export async function runWorkload(
  workload: Workload,
  options: RunOptions<object, never>,
  tasks = OWN_TASKS,
): Promise<{ checksum: number; ran: number }> {
  const result = await run(
    pipeline(workload.shape, () => ({ results: wire(workload, tasks) })),
    { ...options, outputs: undefined },
  );
  if (!result.ok) throw new Error(`The benchmark failed: ${result.errors[0]?.message}`);
  const results: readonly (number | Gathered<number>[number])[] = result.outputs.results;
  return {
    checksum: checksum(results.map((item) => (typeof item === "number" ? item : item.value))),
    ran: result.counts.ran,
  };
}
