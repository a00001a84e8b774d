import assert from "node:assert/strict";
import { run, task } from "millrace";

type Path = { path: string };
type Url = { url: string };
const inspect = task("inspect", ({ path }: Path) => ({ format: path.slice(2) }));
const readCsv = task("readCsv", (_: Path) => ({ rows: [1, 2] }));
const readJson = task("readJson", (_: Path) => ({ rows: [1] }));
const done: string[] = [];
const migrate = task("migrate", (_: Url) => void done.push("migrate"));
const insert = task("insert", ({ table }: Url & { table: string }) => void done.push(table));

// The page's samples go here.

const options = { isolation: "inline", store: "memory" } as const;
for (const [path, rows] of Object.entries({ "a.csv": [1, 2], "a.json": [1], "a.xml": [] })) {
  assert.deepEqual((await run(read, { ...options, inputs: { path } })).outputs, { rows });
}
await run(fill, { ...options, inputs: { url: "" } });
assert.deepEqual(done, ["migrate", "users", "orders"]);
