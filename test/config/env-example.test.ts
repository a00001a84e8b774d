import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/project.js";

test(".env.example lists every variable that the source reads", () => {
  const sources = ["src", "workers"].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true })
      .filter((name) => name.endsWith(".ts"))
      .map((name) => readFileSync(join(ROOT, folder, name), "utf8")),
  );
  const read = new Set(
    sources.flatMap((text) =>
      [...text.matchAll(/\benv\.([A-Z_]{3,})|"(MILLRACE_[A-Z_]+)"/g)].map((match) => match[1] ?? match[2]),
    ),
  );
  const example = readFileSync(join(ROOT, ".env.example"), "utf8");
  // The shell sets this one.
  read.delete("PWD");
  // tsx sets this for its own `--tsconfig`.
  read.delete("TSX_TSCONFIG_PATH");
  expect(read.size).toBeGreaterThan(3);
  expect([...read].filter((name) => !example.includes(`${name}=`))).toEqual([]);
});
