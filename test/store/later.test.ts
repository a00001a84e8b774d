import { expect, test } from "vitest";
import { listIn } from "../../src/cron/library.js";
import { scheduleCollection } from "../../src/cron/schedule.js";
import { collectGarbage } from "../../src/records/gc/collect.js";
import { argsCollection } from "../../src/saved/args.js";
import { readJson, writeJson } from "../../src/store/documents.js";
import { storeOf } from "../records/support.js";
import { Project } from "../support/project.js";

// What a later release may leave in a store that this one still opens.

const LATER = "later release of millrace";
const everything = { maxBytes: 0, olderThanMs: 0 };

test.each([`${"a".repeat(12)}-${"b".repeat(32)}`, "another-form"])(
  "a later result in the scope %s stays, with any file that it may point to",
  async (scope) => {
    const project = new Project({ "folder/x": "kept" });
    const store = storeOf(project);
    const id = `${"a".repeat(64)}.dir`;
    await store.putFile(id, project.path("folder"));
    await store.putResults(scope, [["key", "\x02anything"]]);
    await store.close();
    await new Promise((resolve) => setTimeout(resolve, 5));
    await collectGarbage({ store, ...everything });
    expect([await store.getResults(scope, ["key"]), await store.getFile(id)]).toEqual([
      ["\x02anything"],
      expect.any(String),
    ]);
  },
);

test("a later saved record is listed, but neither loaded nor replaced", async () => {
  const store = storeOf(new Project());
  const collection = argsCollection(store);
  await collection.put("a", { inputs: [] });
  const [name] = await store.listDocuments("saved");
  const later = { version: 2, id: "a", savedAt: 7 };
  await writeJson(store, name, later);
  expect(await collection.list()).toMatchObject([{ id: "a" }]);
  await expect(collection.get("a")).rejects.toThrow(LATER);
  await expect(collection.put("a", { inputs: [] }, true)).rejects.toThrow(LATER);
  expect(await readJson(store, name)).toEqual(later);
});

test("a later schedule, firing or option is named, and hides no other schedule", async () => {
  const store = storeOf(new Project());
  const add = (id, more = {}, settings = {}) =>
    scheduleCollection(store).put(id, {
      key: id.padEnd(10, "0"),
      since: 0,
      timing: { at: 1 },
      order: { file: "pipeline.ts", args: [], settings },
      ...more,
    });
  await Promise.all([add("entry", { version: 2 }), add("firing"), add("option", {}, { turbo: true }), add("plain")]);
  await writeJson(store, "schedules/firings/firing0000/1", { version: 2 });
  const warnings = [];
  expect(await listIn({ store }, (problem) => warnings.push(problem))).toMatchObject([{ id: "plain" }]);
  expect(warnings).toEqual([
    expect.stringMatching(/"entry".*later release/),
    expect.stringMatching(/"option".*turbo.*Upgrade/),
    expect.stringMatching(/"firing".*later release/),
  ]);
});
