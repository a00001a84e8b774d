import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { collectGarbage, savedArgs, sweep } from "../../src/index.js";
import { writeJson } from "../../src/store/documents.js";
import { localStore } from "../../src/store/local.js";
import { temporaryFolder } from "../support/project.js";

test("argument sets are kept by any id, and survive gc", async () => {
  const store = temporaryFolder();
  const args = savedArgs({ store });
  const ids = ["../up", "A", "a", "a/b", "nightly", "é ${X}"];
  for (const id of ids) await args.save(id, { id, big: 2n, when: new Date(0) });
  await collectGarbage({ store, maxBytes: 0 });
  expect((await args.list()).map(({ id }) => id)).toEqual(ids);
  for (const id of ids) expect(await args.load(id)).toEqual({ id, big: 2n, when: new Date(0) });

  await expect(args.save("a", {})).rejects.toThrow(/already saved.*--replace/);
  await expect(args.save("a", { x: sweep([1]) }, { replace: true })).rejects.toThrow(/"x" cannot be saved/);
  expect((await args.load("a")).id).toBe("a");
  await args.save("a", { n: 1 }, { replace: true });
  expect(await args.load("a")).toEqual({ n: 1 });
  await args.remove("a");
  expect(await args.list()).toHaveLength(5);
  await expect(args.load("nightlu")).rejects.toThrow('Did you mean "nightly"?');
  await expect(args.remove("nightlu")).rejects.toThrow('Did you mean "nightly"?');
  await expect(args.save("", {})).rejects.toThrow("An id is one line");
});

test("a newer or damaged record is named as such", async () => {
  const store = temporaryFolder();
  const args = savedArgs({ store });
  await args.save("a", {});
  const [name] = await localStore(store).listDocuments("saved");
  await writeJson(localStore(store), name, { version: 2, id: "a", savedAt: 0 });
  await expect(args.load("a")).rejects.toThrow("later release");
  writeFileSync(
    join(
      store,
      readdirSync(store, { recursive: true }).find((path) => path.endsWith(name.slice(-64))),
    ),
    "x",
  );
  await expect(args.load("a")).rejects.toThrow("is damaged");
  await args.remove("a");
});
