import { setImmediate as tick } from "node:timers/promises";
import { expect, test } from "vitest";
import { limiter, mapOverlapped } from "../../src/store/batches.js";

const NUMBERS = Array.from({ length: 100 }, (_, i) => i);

test("a limit of one runs acts in turn, and goes on after a failure", async () => {
  const [inTurn, seen] = [limiter(1), []];
  const first = inTurn(async () => {
    await tick();
    seen.push("first");
    throw new Error("no");
  });
  const second = inTurn(async () => seen.push("second"));
  await expect(first).rejects.toThrow("no");
  await second;
  expect(seen).toEqual(["first", "second"]);
});

test("an overlapped map keeps the order, with 16 at once", async () => {
  let [running, most] = [0, 0];
  const mapped = await mapOverlapped(NUMBERS, async (n) => {
    most = Math.max(most, ++running);
    for (let i = 0; i <= n % 3; i++) await tick();
    running--;
    return n;
  });
  expect([mapped, most]).toEqual([NUMBERS, 16]);
});

test("an overlapped map starts nothing after a failure", async () => {
  let started = 0;
  const mapping = mapOverlapped(NUMBERS, async (n) => {
    started++;
    await tick();
    if (n === 0) throw new Error("no");
  });
  await expect(mapping).rejects.toThrow("no");
  for (let i = 0; i < 10; i++) await tick();
  expect(started).toBe(16);
});
