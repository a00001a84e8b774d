import { join } from "node:path";
import { expect, it } from "vitest";
import { CodeReader, type Definition, type Fingerprint } from "../../../src/cache/fingerprint/index.js";
import type { Frame } from "../../../src/model/site.js";
import { temporaryFolder, writeFiles } from "../../support/project.js";

/** File contents by path. The first file is the one that defines the task. */
export type Sources = Record<string, string>;

export const HEAD = `import { pipeline, registerCodec, run, task } from "millrace";\n`;

export function writeProject(sources: Sources): string {
  return writeFiles(temporaryFolder(), { "package.json": `{"type":"module"}`, ...sources });
}

/** A definition that never ran. Comments `@0`, `@1`... in the sources mark the calls on its stack, innermost first. */
export function definitionIn(root: string, sources: Sources, overrides: Partial<Definition> = {}): Definition {
  const frames: Frame[] = [];
  for (const [name, text] of Object.entries(sources)) {
    for (const mark of text.matchAll(/\/\*@(\d)\*\//g)) {
      const lines = text.slice(0, mark.index + mark[0].length).split("\n");
      frames[Number(mark[1])] = { file: join(root, name), line: lines.length, column: lines.at(-1)!.length + 1 };
    }
  }
  const files = [...new Set([...frames.map(({ file }) => file), join(root, Object.keys(sources)[0]!)])];
  const site = { files, origin: files.at(-1), frames: () => frames, time: 0 };
  return { kind: "task", name: "t", site, ordinal: 0, functions: [], ...overrides };
}

export function fingerprintOf(sources: Sources | string, overrides?: Partial<Definition>): Fingerprint {
  const files = typeof sources === "string" ? { "main.ts": HEAD + sources } : sources;
  return new CodeReader().fingerprint(definitionIn(writeProject(files), files, overrides))!;
}

/** Takes one side of each edit, which is written `«before|after»`. */
export function side<Text extends Sources | string>(sources: Text, which: 1 | 2): Text {
  if (typeof sources === "string") return sources.replace(/«([^|»]*)\|([^»]*)»/g, `$${which}`) as Text;
  return Object.fromEntries(
    Object.entries(sources).map(([name, text]) => [side(name, which), side(text, which)]),
  ) as Text;
}

export type Edits = Record<string, Sources | string>;

/** One test for each edit, on the digest of the task named "t". */
export function testEdits(outcome: "changes" | "keeps", edits: Edits, overrides?: Partial<Definition>): void {
  it.each(Object.entries(edits))(`${outcome} the digest: %s`, (_, sources) => {
    expect(side(sources, 1)).not.toEqual(side(sources, 2));
    const [before, after] = [fingerprintOf(side(sources, 1), overrides), fingerprintOf(side(sources, 2), overrides)];
    if (outcome === "keeps") expect([after.digest, after.parts]).toEqual([before.digest, before.parts]);
    else {
      expect(after.digest).not.toBe(before.digest);
      // Falling back to a whole module would pass any of these tests, so only the tests of widening may do it.
      if (!expect.getState().currentTestName?.includes("widen"))
        expect(before.parts).not.toHaveProperty(["all of main.ts"]);
    }
  });
}

export function installed(name: string, version: string, text = "export default {}; export const f = 1;"): Sources {
  return {
    [`node_modules/${name}/package.json`]: JSON.stringify({ name, version, type: "module", main: "index.js" }),
    [`node_modules/${name}/index.js`]: text,
  };
}

/** Stands in for millrace: hands each definition to whoever runs the project. */
export const MILLRACE: Sources = {
  "node_modules/millrace/package.json": `{ "name": "millrace", "version": "0.0.0" }`,
  "node_modules/millrace/index.js": `exports.task = globalThis.recordTask;`,
};

export type Random = (below: number) => number;

export function seeded(seed: number): Random {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}
