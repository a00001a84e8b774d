import { expect, test } from "vitest";
import { localStore } from "../../src/store/local.js";
import { Firings } from "../../src/cron/firings.js";
import { decide } from "../../src/cron/policies.js";
import { nextAfter, timingOf } from "../../src/cron/timing.js";
import { temporaryFolder } from "../support/project.js";

const NOW = Date.parse("2027-01-01T00:00Z");
const HOUR = 3_600_000;

test.each([
  ["a time in the gap fires as the gap ends", "30 2 * * *", "2027-03-27T12:00Z", "03-28T01:00 03-29T00:30"],
  ["a repeated time fires once", "30 2 * * *", "2027-10-30T12:00Z", "10-31T00:30 11-01T01:30"],
  ["also for a scheduler that starts between the two", "30 2 * * *", "2027-10-31T01:10Z", "11-01T01:30"],
  [
    "every half hour goes on through the repeat",
    "*/30 * * * *",
    "2027-10-31T00:15Z",
    "10-31T00:30 10-31T01:00 10-31T01:30 10-31T02:00",
  ],
  ["and through the gap", "*/30 * * * *", "2027-03-28T00:15Z", "03-28T00:30 03-28T01:00 03-28T01:30"],
  ["a day and a weekday are alternatives", "0 12 2 * 1", "2027-01-01T00:00Z", "01-02T11:00 01-04T11:00"],
  ["a nickname", "@daily", "2027-01-01T00:00Z", "01-01T23:00"],
])("%s", (_, cron, from, expected) => {
  const timing = timingOf({ cron, timeZone: "Europe/Berlin" }, NOW);
  let time = Date.parse(from);
  const times = expected.split(" ").map(() => new Date((time = nextAfter(timing, time))).toISOString().slice(5, 16));
  expect(times.join(" ")).toBe(expected);
});

test("the next time is always later, around every change of the clocks", () => {
  for (const [timeZone, change] of [
    ["Europe/Berlin", "2027-10-31T01:00Z"],
    ["Europe/Berlin", "2027-03-28T01:00Z"],
    ["America/Santiago", "2027-04-04T03:00Z"],
    ["Australia/Lord_Howe", "2027-04-03T15:00Z"],
  ])
    for (const cron of ["* * * * *", "0 * * * *", "15,45 2 * * *", "30 23 * * *"])
      for (let after = Date.parse(change) - HOUR; after < Date.parse(change) + HOUR; after += 600_001)
        expect(nextAfter({ cron, timeZone }, after), `${cron} ${timeZone} ${after}`).toBeGreaterThan(after);
});

test.each([
  ["2030-07-01T09:00", "2030-07-01T07:00Z"],
  ["2030-01-01 09:00:05", "2030-01-01T08:00:05Z"],
  ["2030-01-01", "2029-12-31T23:00Z"],
  ["2030-01-01T09:00-05:00", "2030-01-01T14:00Z"],
])("the date %s", (at, expected) => {
  expect(timingOf({ at, timeZone: "Europe/Berlin" }, NOW)).toEqual({ at: Date.parse(expected) });
});

test.each([
  [{}, "exactly one"],
  [{ cron: "* * * * *", everyMs: 1000 }, "exactly one"],
  [{ at: "2020-01-01" }, "has passed"],
  [{ at: "2030-02-30" }, "not a date"],
  [{ at: "tomorrow" }, "not a date"],
  [{ cron: "61 * * * *" }, "not a cron text"],
  [{ cron: "2030-01-01T00:00:00" }, "not a cron text"],
  [{ cron: "0 0 30 2 *" }, "No time to come"],
  [{ cron: "* * * * *", timeZone: "Mars/Olympus" }, "no time zone"],
  [{ everyMs: 1000, timeZone: "UTC" }, "interval has no time zone"],
])("%j is refused", (options, message) => {
  expect(() => timingOf(options, NOW)).toThrow(message);
});

test("missed and overlapping firings", () => {
  const hourly = { since: NOW, timing: { everyMs: HOUR, from: NOW }, missed: "once", overlap: "skip" };
  const late = NOW + 5.5 * HOUR;
  expect(decide(hourly, undefined, NOW + HOUR - 1, false)).toBe("wait");
  expect(decide(hourly, undefined, late, false)).toBe("run");
  expect(decide(hourly, { at: late }, NOW + 6 * HOUR - 1, false)).toBe("wait");
  expect(decide(hourly, { at: late }, NOW + 6 * HOUR, false)).toBe("run");
  expect(decide(hourly, { at: late }, NOW + 2 * HOUR, false)).toBe("wait");
  expect(decide({ ...hourly, missed: "skip" }, undefined, late, false)).toBe("missed");
  expect(decide({ ...hourly, missed: "skip" }, undefined, NOW + 5 * HOUR + 59_000, false)).toBe("run");
  expect(decide(hourly, undefined, late, true)).toBe("overlaps");
  expect(decide({ ...hourly, overlap: "allow" }, undefined, late, true)).toBe("run");
});

test("one scheduler alone gets each firing, even if another is far behind", async () => {
  const store = localStore(temporaryFolder());
  await store.open("write");
  const record = (number) => new Firings(store, "key").record({ number, at: number, skipped: 0 });
  for (let number = 1; number <= 5; number++)
    expect((await Promise.all([number, number, number].map(record))).filter(Boolean)).toHaveLength(1);
  expect(await record(1)).toBe(false);
  expect(await store.listDocuments("schedules")).toHaveLength(2);
  expect(await new Firings(store, "key").last()).toMatchObject({ number: 5 });
});
