import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { BootQueue } from "../../src/pool/boot-queue.js";

test("threads boot in turn, and one that is given up while it waits never does", async () => {
  const queue = new BootQueue(2);
  const booted: number[] = [];
  const leave = [0, 1, 2, 3, 4].map((i) => queue.join(() => booted.push(i)));
  expect(booted).toEqual([0, 1]);
  for (const i of [0, 0, 2]) leave[i]!();
  await setImmediate();
  expect(booted).toEqual([0, 1, 3]);
});
