import { expect, test } from "vitest";
import { Firings } from "../../src/cron/firings.js";
import { listIn } from "../../src/cron/library.js";
import { runScheduler } from "../../src/cron/runner.js";
import { scheduleCollection } from "../../src/cron/schedule.js";
import { memoryStore } from "../../src/index.js";

const [HOUR, key] = [3_600_000, "0123456789"];

test.each([1, 2])("a schedule whose firing %i is damaged says so, and does not fire again", async (number) => {
  const [store, since] = [memoryStore(), Date.now() - 2.5 * HOUR];
  const order = { file: "p.ts", args: [], settings: {} };
  const timing = { everyMs: HOUR, from: since };
  await scheduleCollection(store).put("hourly", { key, since, timing, overlap: "skip", missed: "once", order });
  if (number > 1) await new Firings(store, key).record({ number: 1, at: since + HOUR, skipped: 0 });
  await store.writeDocument(`schedules/firings/${key}/${number}`, Buffer.of());
  const lines = [];
  const list = () => listIn({ store }, (line) => lines.push(line));
  await list();
  const stop = new AbortController();
  await runScheduler({ store }, { signal: stop.signal, log: (line) => lines.push(line) > 2 && stop.abort() });
  expect(await list()).toMatchObject([{ id: "hourly", next: new Date(since + 3 * HOUR), last: undefined }]);
  const warning = expect.stringContaining('"hourly": The record of its last firing is damaged');
  expect(lines).toEqual([warning, expect.stringContaining("Firing the schedules"), warning]);
});

test("a damaged schedule with no label is named by its hash, and can be removed by that", async () => {
  const [store, hash] = [memoryStore(), "a".repeat(64)];
  await store.writeDocument(`schedules/entries/${hash}`, Buffer.of());
  const collection = scheduleCollection(store);
  expect(await collection.list()).toEqual([{ id: hash, savedAt: 0, damaged: true }]);
  await collection.remove(hash);
  expect(await store.listDocuments("schedules")).toEqual([]);
});
