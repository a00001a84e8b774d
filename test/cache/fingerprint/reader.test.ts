import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { CodeReader } from "../../../src/cache/fingerprint/index.js";
import { projectRoot } from "../../../src/cache/project.js";
import { range } from "../../support/range.js";
import { definitionIn, fingerprintOf, HEAD, installed, side, writeProject, type Sources } from "./project.js";

const SEARCH: Sources = {
  "search.ts": `${HEAD}import { tokenize } from "./lib/text.js"; import { f } from "lodash";
    import table from "./table.json"; import "./util.js";
    task("t", (x) => f(tokenize(x), table));`,
  "lib/text.ts": `const GAP = /\\s/; export const tokenize = (x) => x.split(GAP, «1|2»);`,
  "table.json": `{}`,
  "util.ts": `export const unused = 1;`,
  ...installed("lodash", "4.0.0"),
};

describe("CodeReader", () => {
  it("labels the parts, and an edit changes only its own", () => {
    const [before, after] = [fingerprintOf(side(SEARCH, 1)).parts, fingerprintOf(side(SEARCH, 2)).parts];
    expect(Object.keys(before).sort()).toEqual([
      "GAP in text.ts",
      "all of util.ts",
      "package lodash",
      "t in search.ts",
      "table.json",
      "tokenize in text.ts",
    ]);
    expect(Object.keys(before).filter((label) => before[label] !== after[label])).toEqual(["tokenize in text.ts"]);
  });

  it("keeps the text that it read, and does not read it again", () => {
    const sources = side(SEARCH, 1);
    const root = writeProject(sources);
    const reader = new CodeReader();
    const before = reader.fingerprint(definitionIn(root, sources));
    writeFileSync(join(root, "lib/text.ts"), "export const tokenize = 0;");
    expect(reader.fingerprint(definitionIn(root, sources))?.digest).toBe(before!.digest);
    const local = Object.entries(sources).filter(([name]) => !name.startsWith("node_modules"));
    expect(reader.sources).toEqual(new Map(local.map(([name, text]) => [join(root, name), text])));
  });

  it("does not let one definition affect another", () => {
    const sources = {
      "a.ts": `${HEAD}export const table = []; task("t", () => table);`,
      "b.ts": `${HEAD}import { table } from "./a.js"; table.push(1); task("t", () => table);`,
    };
    const root = writeProject(sources);
    const reader = new CodeReader();
    const other = reader.fingerprint(definitionIn(root, { "b.ts": sources["b.ts"] }));
    expect(reader.fingerprint(definitionIn(root, sources))?.digest).toBe(fingerprintOf(sources).digest);
    expect(other?.digest).not.toBe(fingerprintOf(sources).digest);
  });

  it("trusts the file that ran over the file that a source map names", () => {
    const digestOf = (compiled: number, source: number) => {
      const sources = {
        "dist/main.js": `${HEAD}const make = (name, k) => task(name, () => k); make("t", ${compiled});`,
        "src/main.ts": `${HEAD}const make = (name, k) => /*@0*/task(name, () => k); /*@1*/make("t", ${source});`,
      };
      const root = writeProject(sources);
      const definition = definitionIn(root, sources);
      const site = { ...definition.site, files: [join(root, "dist/main.js")], origin: join(root, "dist/main.js") };
      return new CodeReader().fingerprint({ ...definition, site })!.digest;
    };
    expect(digestOf(1, 2)).toBe(digestOf(1, 1));
    expect(digestOf(2, 1)).not.toBe(digestOf(1, 1));
  });

  it.each([[[]], [["/no/such/file.ts"]]])("gives nothing when the files are %j", (files) => {
    const site = { files, origin: files[0], frames: () => [], time: 0 };
    expect(new CodeReader().fingerprint({ kind: "task", name: "t", site, ordinal: 0, functions: [] })).toBeUndefined();
  });

  it.each<[string, Sources | string]>([
    [
      "functions",
      `const f0 = () => «1|2»; ${range(10_000)
        .map((i) => `const f${i + 1} = () => f${i}();`)
        .join("\n")} task("t", f10000);`,
    ],
    [
      "aliases",
      `const a0 = [«1|2»]; ${range(500)
        .map((i) => `const a${i + 1} = [a${i}];`)
        .join("\n")} task("t", () => a500);`,
    ],
    ["operators", `task("t", (x) => «1|2»${" + x".repeat(2_000)});`],
    [
      "imports",
      Object.fromEntries([
        ["main.ts", `${HEAD}import { k } from "./m0.js"; task("t", () => k);`],
        ...range(2_000).map((i) => [`m${i}.ts`, `export ${i % 2 ? "*" : "{ k }"} from "./m${i + 1}.js";`]),
        ["m2000.ts", `export const k = «1|2»;`],
      ]),
    ],
  ])("follows a long chain of %s to its end", (_, sources) => {
    const before = fingerprintOf(side(sources, 1));
    expect(fingerprintOf(side(sources, 2)).digest).not.toBe(before.digest);
    expect(Object.keys(before.parts)).toContain("t in main.ts");
  });
});

describe("projectRoot", () => {
  it("is the nearest folder with a package.json", () => {
    const root = writeProject({ "a/b/main.ts": "", "c/package.json": "{}", "c/d/main.ts": "" });
    expect(projectRoot(join(root, "a/b/main.ts"))).toBe(root);
    expect(projectRoot(join(root, "c/d/main.ts"))).toBe(join(root, "c"));
  });
});
