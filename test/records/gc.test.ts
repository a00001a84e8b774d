import { utimesSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { toAge, toBytes } from "../../src/cli/units.js";
import { collectGarbage } from "../../src/index.js";
import { Project } from "../support/project.js";
import { storeOf } from "./support.js";

test("a file that is put again after it was listed stays", async () => {
  const id = `${"a".repeat(64)}.dir`;
  const project = new Project({ "old/x": "same", "new/x": "same" });
  const store = storeOf(project);
  await store.putFile(id, project.path("old"));
  utimesSync(await store.getFile(id), 1, 1);
  const remove = store.removeFile.bind(store);
  const removeFile = vi.spyOn(store, "removeFile").mockImplementation(async (...args) => {
    await new Promise((resolve) => setTimeout(resolve, 5));
    await store.putFile(id, project.path("new"));
    await remove(...args);
  });
  await collectGarbage({ store });
  expect(removeFile).toHaveBeenCalledOnce();
  expect(await store.getFile(id)).toBeDefined();
});

test("a long result is still found after another process removed its neighbour", async () => {
  const project = new Project();
  const [reader, collector] = [storeOf(project), storeOf(project)];
  const long = (key) => [key, key.repeat(1000)];
  await collector.putResults("scope", [long("a"), long("b")]);
  await reader.hasResults("scope");
  await collector.removeResults("scope", ["a"]);
  expect(await reader.getResults("scope", ["b", "a"])).toEqual([long("b")[1], undefined]);
});

test("sizes and ages need their units", () => {
  expect(["10GB", "1.5k", "2 MiB", "0"].map(toBytes)).toEqual([1e10, 1500, 2 * 2 ** 20, 0]);
  expect(toAge("1.5h")).toBe(5_400_000);
  expect(() => toBytes("10")).toThrow("such as 10GB");
  expect(() => toAge("7")).toThrow("such as 7d");
});
