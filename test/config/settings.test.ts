import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SETTINGS } from "../../src/config/settings.js";
import { masked } from "../../src/util/secrets.js";
import { ROOT } from "../support/project.js";

test.each([
  ["redis://:p@ss/w:rd@host", "redis://:***@host"],
  ["https://ghp_abc@host/x", "https://***@host/x"],
  ["s3://bucket?region=eu&secretKey=abc&x=1", "s3://bucket?region=eu&secretKey=***&x=1"],
  ["s3://bucket?sig=abc", "s3://bucket?sig=***"],
  ["Server=db;Pwd=abc;Port=1", "Server=db;Pwd=***;Port=1"],
  ["Bearer abc", "Bearer ***"],
  ["file:///home/me@work/store", "file:///home/me@work/store"],
])("%s is shown as %s", (text, shown) => {
  expect(masked(text)).toBe(shown);
});

test("the docs and .env.example list every setting", () => {
  const [docs, example] = ["docs/reference/configuration.md", ".env.example"].map((name) =>
    readFileSync(join(ROOT, name), "utf8"),
  );
  for (const [name, { variable, flag }] of Object.entries(SETTINGS)) {
    expect(docs).toContain(`| \`${name}\` | \`${variable}\` | \`${flag}\` |`);
    expect(example).toContain(`# ${variable}=`);
  }
});
