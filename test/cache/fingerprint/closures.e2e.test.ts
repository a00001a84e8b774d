import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { expect, it } from "vitest";
import { CodeReader, type Definition, type Fingerprint } from "../../../src/cache/fingerprint/index.js";
import { captureSite } from "../../../src/model/site.js";
import { MILLRACE, writeProject } from "./project.js";

it("gives one fingerprint under Node, tsx and vitest", async () => {
  const source = (path: string) => JSON.stringify(fileURLToPath(new URL(`../../../src/${path}`, import.meta.url)));
  const main = `import { task } from "millrace";
    import { twice } from "./lib.js";
    const k = 10;
    function make(name, k, f) {
      function helper(x) { const inner = () => twice(x) ?? undefined; return inner() + k; }
      return task(name, (x) => f(helper(x)));
    }
    make("a", 1, (x) => twice(x) + k);
    make("b", 2, twice);
    for (const k of [3, 4]) task("c", () => k);`;
  const root = writeProject({
    ...MILLRACE,
    "main.js": main,
    "main.ts": main,
    "lib.js": `export const twice = (x) => x * 2;`,
  });
  const runner = `import { CodeReader } from ${source("cache/fingerprint/index.ts")};
    import { captureSite } from ${source("model/site.ts")};
    const definitions = [];
    globalThis.recordTask = function record(name, fn) {
      definitions.push({ kind: "task", name, site: captureSite(record), ordinal: 0, functions: [fn] });
    };
    await import(process.argv[2]);
    console.log(JSON.stringify(definitions.map((definition) => new CodeReader().fingerprint(definition))));`;
  const outfile = join(root, "runner/index.mjs");
  buildSync({ stdin: { contents: runner, resolveDir: root }, bundle: true, format: "esm", platform: "node", outfile });
  const digestsUnder = (flags: string[], file: string) => {
    const env = { ...process.env, NODE_PATH: fileURLToPath(new URL("../../../node_modules", import.meta.url)) };
    const output = execFileSync(process.execPath, [...flags, outfile, pathToFileURL(join(root, file)).href], { env });
    return (JSON.parse(String(output)) as Fingerprint[]).map(({ digest }) => digest);
  };

  const definitions: Definition[] = [];
  function recordTask(name: string, fn: Function) {
    // This file awaits the import, which puts it on the stack.
    const site = { ...captureSite(recordTask), origin: join(root, "main.ts") };
    definitions.push({ kind: "task", name, site, ordinal: 0, functions: [fn] });
  }
  Object.assign(globalThis, { recordTask });
  await import(join(root, "main.ts"));

  const plain = digestsUnder([], "main.js");
  expect(new Set(plain).size).toBe(4);
  expect(digestsUnder(["--import", "tsx"], "main.ts")).toEqual(plain);
  expect(definitions.map((definition) => new CodeReader().fingerprint(definition)!.digest)).toEqual(plain);
});
