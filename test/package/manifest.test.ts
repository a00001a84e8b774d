import { readdirSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/project.js";

const read = (name: string) => readFileSync(join(ROOT, name), "utf8");
const manifest = JSON.parse(read("package.json"));

test("the dependencies are the packages that the source loads", () => {
  const sources = ["src", "workers"].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).flatMap((name) =>
      name.endsWith(".ts") ? read(`${folder}/${name}`) : [],
    ),
  );
  // An import of more than types, or a call of what createRequire gave.
  const loads = /(?:^import (?!type )[^";]*|import\.meta\.url\)\(|requireDependency\()"((?:@[\w-]+\/)?\w[\w-]*)["/]/gm;
  const names = Array.from(sources.join("\n").matchAll(loads), ([, name]) => name).filter((name) => !isBuiltin(name));
  expect(new Set(names.filter((name) => name !== manifest.name))).toEqual(new Set(Object.keys(manifest.dependencies)));
});

test.each(["package-lock.json", ".ci/tools/package-lock.json"])("%s names no registry", (name) => {
  expect(read(name)).not.toContain('"resolved"');
});

test("nothing that a user installs has an install script", () => {
  const packages = Object.entries(JSON.parse(read("package-lock.json")).packages).filter(([, { dev }]) => !dev);
  expect(packages.length).toBeGreaterThan(10);
  expect(packages.filter(([, { hasInstallScript }]) => hasInstallScript)).toEqual([]);
});

test("there is no prepare script, which npm asks whoever installs the tarball to approve", () => {
  expect(manifest.scripts).not.toHaveProperty("prepare");
});
