import { mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { CodeReader } from "../../../src/cache/fingerprint/index.js";
import { definitionIn, fingerprintOf, HEAD, testEdits, writeProject, type Sources } from "./project.js";

const MAIN = { "main.ts": `${HEAD}import lib from "lib"; task("t", () => lib());` };

function at(path: string, version: string, fields: object = {}, text = ""): Sources {
  const name = path.split("/").at(-1);
  return {
    [`node_modules/${path}/package.json`]: JSON.stringify({ name, version, ...fields }),
    [`node_modules/${path}/index.js`]: text,
  };
}

const needs = (name: string, kind = "dependencies") => ({ [kind]: { [name]: "*" } });
const edited = (lock: Sources) => ({ ...MAIN, ...at("lib", "1.0.0", {}, "«1|2»"), ...lock });
const npmLock = (resolved: string) => ({
  "node_modules/.package-lock.json": JSON.stringify({ packages: { "node_modules/lib": { resolved } } }),
});

testEdits("changes", {
  "an indirect dependency, in a cycle": {
    ...MAIN,
    ...at("lib", "1.0.0", needs("a")),
    ...at("a", "1.0.0", needs("b")),
    ...at("b", "1.0.«0|1»", needs("lib")),
  },
  "a peer": { ...MAIN, ...at("lib", "1.0.0", needs("a", "peerDependencies")), ...at("a", "1.0.«0|1»") },
  "npm, from git": edited(npmLock("git+ssh://git@example.com/lib.git#abc")),
  "npm, from a tarball": edited(npmLock("file:lib.tgz")),
  "pnpm, from a tarball": edited({ "pnpm-lock.yaml": "packages:\n\n  lib@file:lib.tgz:\n    version: 1.0.0\n" }),
  "pnpm, patched": edited({ "pnpm-lock.yaml": "patchedDependencies:\n  lib@1.0.0:\n    hash: abc\n" }),
  "Yarn, from GitHub": edited({ "yarn.lock": `lib@someone/lib#main:\n  version "1.0.0"\n` }),
  "Yarn, patched": edited({ "yarn.lock": `"lib@patch:lib@npm%3A1.0.0#./lib.patch":\n  version: 1.0.0\n` }),
  "patch-package": edited({ "yarn.lock": "", "patches/lib+1.0.0.patch": "" }),
});

testEdits("keeps", {
  "another registry": { ...MAIN, ...at("lib", "1.0.0"), ...npmLock("https://«a|b».example/lib/-/lib-1.0.0.tgz") },
  "an unrelated package": { ...MAIN, ...at("lib", "1.0.0"), ...at("a", "1.0.«0|1»") },
  "another platform": {
    ...MAIN,
    ...at("lib", "1.0.0", { optionalDependencies: { linux: "*", darwin: "*" } }),
    ...at("«linux|darwin»", "1.0.0", { os: ["«linux|darwin»"] }),
  },
  hoisting: { ...MAIN, ...at("lib", "1.0.0", needs("a")), ...at("«|lib/node_modules/»a", "1.0.0") },
});

it("gives pnpm's layout the digest of npm's", () => {
  const [lib, a] = [".pnpm/lib@1.0.0/node_modules/lib", ".pnpm/a@2.0.0/node_modules/a"];
  const sources = { ...MAIN, ...at(lib, "1.0.0", needs("a")), ...at(a, "2.0.0") };
  const root = writeProject(sources);
  for (const [link, target] of Object.entries({ lib, [`${dirname(lib)}/a`]: a })) {
    mkdirSync(dirname(join(root, "node_modules", link)), { recursive: true });
    symlinkSync(join(root, "node_modules", target), join(root, "node_modules", link), "junction");
  }
  const flat = fingerprintOf({ ...MAIN, ...at("lib", "1.0.0", needs("a")), ...at("a", "2.0.0") });
  expect(new CodeReader().fingerprint(definitionIn(root, sources))!.digest).toBe(flat.digest);
});
