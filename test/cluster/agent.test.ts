import { expect, test } from "vitest";
import { SlotAllocator } from "../../src/cluster/agent/slot-allocator.js";
import { droppedShared } from "../../workers/reclaim.js";

test("a slot is never given to jobs with different context values at once", async () => {
  const allocator = new SlotAllocator();
  // A slot learns of a job's values only when that job starts.
  const slotSet = { slots: [{ suits: () => true, spec: { index: 0 } }], lane: { id: 0, concurrency: 4 } };
  const slot = await allocator.claim(slotSet, "a");
  expect(allocator.claim(slotSet, "a")).toBe(slot);
  const other = allocator.claim(slotSet, "b");
  expect(other).not.toBe(slot);
  allocator.release(slotSet, slot);
  allocator.release(slotSet, slot);
  expect(await other).toBe(slot);
});

test("shared memory that an agent has let go of is collected", async () => {
  const bytes = 64 * 2 ** 20;
  const memory = new WeakRef(new SharedArrayBuffer(bytes));
  droppedShared(bytes);
  await new Promise(setImmediate);
  expect(memory.deref()).toBeUndefined();
});
