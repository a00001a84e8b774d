import { expect, test } from "vitest";
import { Simulation } from "./simulation.js";

test("the scheduler keeps its invariants over random graphs and faults", () => {
  const seen = new Set<string>();
  for (let seed = 0; seed < 1500; seed++) {
    const simulation = new Simulation(seed);
    expect(() => simulation.run(), `seed ${seed}`).not.toThrow();
    for (const event of simulation.seen) seen.add(event);
  }
  // A generator that stopped making some fault would pass unnoticed.
  const faults = ["crash", "final", "retryable", "rested", "handed back", "lost", "unreadable input", "stale lookup"];
  expect([...seen]).toEqual(expect.arrayContaining([...faults, "fused", "grew mid-run", "hit", "stop"]));
});

test.each(["ordered", "any"] as const)("phases never overlap or deadlock (%s dependencies)", (phases) => {
  const seen = new Set<string>();
  for (let seed = 0; seed < 1000; seed++) {
    const simulation = new Simulation(seed, phases);
    expect(() => simulation.run(), `seed ${seed}`).not.toThrow();
    for (const event of simulation.seen) seen.add(event);
  }
  expect([...seen]).toEqual(
    expect.arrayContaining(["phase turned", "phase paused", "fused", "lost", "rested", "stop"]),
  );
});
