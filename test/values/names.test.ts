import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { ROOT } from "../support/project.js";

test("workers that seed Math.random alike still make different names", async () => {
  const random = vi.spyOn(Math, "random").mockReturnValue(0.5);
  onTestFinished(() => random.mockRestore());
  const firstName = async () => {
    vi.resetModules();
    return (await import("../../src/values/pack.js")).uniqueName();
  };
  expect(await firstName()).not.toBe(await firstName());
});

test("no source file uses Math.random, which users seed", () => {
  const files = ["src", "workers", "bin"].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" }).map((name) => join(folder, name)),
  );
  const seedable = /\bMath\s*(\??\.\s*random\b|\[)|\brandom\b[^}\n]*\}\s*=\s*Math\b|nanoid\/non-secure/;
  const code = (file) => readFileSync(join(ROOT, file), "utf8").replace(/^\s*(\/\/|\/?\*).*$/gm, "");
  expect(files).toContain(join("src", "values", "pack.ts"));
  expect(files.filter((file) => /\.[cm]?[jt]s$/.test(file) && seedable.test(code(file)))).toEqual([]);
});
