import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { resolveImport } from "../../src/load/resolve.js";
import { project } from "./harness.js";

const EMPTY = ["a.ts", "b.mts", "c.cts", "both.js", "both.ts", "dir/index.ts", "dir.v2/index.js", "lib/x.ts"];
const folder = project({
  ...Object.fromEntries(EMPTY.map((name) => [`src/${name}`, ""])),
  "package.json": `{ "imports": { "#lib/*": "./src/lib/*.js" } }`,
  "base.json": `{ "compilerOptions": { "baseUrl": "src", "paths": { "@/*": ["./*"] } } }`,
  "tsconfig.json": `// A comment.\n{ "extends": "./base.json" }`,
  "node_modules/built/package.json": `{ "main": "main" }`,
  "node_modules/built/main.js": "",
  "node_modules/built/main.ts": "",
  "node_modules/dual/package.json": `{ "exports": { "import": "./a.mjs", "require": "./a.cjs" } }`,
  "node_modules/dual/a.mjs": "",
  "node_modules/dual/a.cjs": "",
});
const main = join(folder, "src/main.ts");

test.each([
  ["./a", "src/a.ts"],
  ["./a.js", "src/a.ts"],
  ["./a.js?again", "src/a.ts"],
  ["./b.mjs", "src/b.mts"],
  ["./c.cjs", "src/c.cts"],
  ["./dir", "src/dir/index.ts"],
  ["./dir.v2/", "src/dir.v2/index.js"],
  ["@/lib/x.js", "src/lib/x.ts"],
  ["lib/x", "src/lib/x.ts"],
  ["#lib/x", "src/lib/x.ts"],
  ["built", "node_modules/built/main.js"],
  ["dual", "node_modules/dual/a.mjs"],
])("%s is %s", (specifier, file) => {
  expect(resolveImport(specifier, main)).toBe(join(folder, file));
});

test.each(["fs", "node:fs", "./nowhere", "./a.ts/below", "not-installed", "dual/a.mjs"])("%s is no file", (name) => {
  expect(resolveImport(name, main)).toBeUndefined();
});

test.each(["./both", "./both.js", "@/both", "@/both.js"])("%s prefers the importer's own language", (specifier) => {
  expect(resolveImport(specifier, main)).toBe(join(folder, "src/both.ts"));
  expect(resolveImport(specifier, join(folder, "src/main.js"))).toBe(join(folder, "src/both.js"));
});

test("require has its own conditions", () => {
  expect(resolveImport("dual", main, "require")).toBe(join(folder, "node_modules/dual/a.cjs"));
});

test("a URL through a link gives the real path", () => {
  symlinkSync(join(folder, "src/lib"), join(folder, "link"), "junction");
  expect(resolveImport(pathToFileURL(join(folder, "link/x.ts")).href, main)).toBe(join(folder, "src/lib/x.ts"));
});

test("answers follow changes on the disk", () => {
  const aliasTo = (file: string) => JSON.stringify({ compilerOptions: { paths: { alias: [file] } } });
  const root = project({ "a.ts": "", "b.ts": "", "tsconfig.json": aliasTo("./a.ts") });
  expect(resolveImport("alias", join(root, "main.ts"))).toBe(join(root, "a.ts"));
  writeFileSync(join(root, "tsconfig.json"), aliasTo("./b.ts"));
  expect(resolveImport("alias", join(root, "main.ts"))).toBe(join(root, "b.ts"));
});

test("a broken tsconfig.json does not hide packages", () => {
  const root = project({ "tsconfig.json": `{ "extends": "not-installed" }`, "node_modules/a/index.js": "" });
  expect(resolveImport("a", join(root, "main.ts"))).toBe(join(root, "node_modules/a/index.js"));
});
