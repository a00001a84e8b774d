import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, temporaryFolder } from "../support/project.js";

/** What the import check says of a tree with these files. */
function problemsIn(files: Record<string, string>): string[] {
  const root = temporaryFolder();
  for (const [file, text] of Object.entries({ "workers/idle.ts": "", ...files })) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), text);
  }
  const { status, stdout } = spawnSync(process.execPath, [join(ROOT, "scripts/check-imports.mjs"), root], {
    encoding: "utf8",
  });
  const lines = stdout.trim().split("\n");
  const passes = lines[0] === "Imports run one way.";
  expect(status).toBe(passes ? 0 : 1);
  return passes ? [] : lines;
}

test("the import check refuses a core that imports a layer above it", () => {
  expect(
    problemsIn({ "src/scheduler/a.ts": 'import "node:fs"; export * from "../report/b.js"; import "../graph/c.js";' }),
  ).toEqual([
    "src/scheduler/a.ts: scheduler must not import node:fs",
    "src/scheduler/a.ts: scheduler must not import ../report/b.js",
  ]);
});

test.each([
  'import { a } from "./a.js";',
  'import type { A } from "./a.js";',
  'export type { A } from "./a.js";',
  'type A = import("./a.js").A;',
  'const load = () => import("./a.js");',
])("it refuses a cycle that is closed by %s", (closing) => {
  expect(
    problemsIn({ "src/util/a.ts": 'import "./b.js";', "src/util/b.ts": 'import "./c.js";', "src/util/c.ts": closing }),
  ).toEqual(["a cycle of imports: src/util/a.ts -> src/util/b.ts -> src/util/c.ts -> src/util/a.ts"]);
});

test("two ways to one file are no cycle", () => {
  const files = { "src/util/a.ts": 'import "./b.js"; import "./c.js";', "src/util/b.ts": 'import "./c.js";' };
  expect(problemsIn({ ...files, "src/util/c.ts": "" })).toEqual([]);
});

test("other layers enter the engine through its index only", () => {
  expect(
    problemsIn({
      "src/run/index.ts": 'export * from "./events.js";',
      "src/records/a.ts": 'import "../run/index.js"; import type { E } from "../run/events.js";',
    }),
  ).toEqual(["src/records/a.ts: import src/run/index.ts, not ../run/events.js"]);
});
