import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { pageOf, readManual } from "./page.js";
import { Samples } from "./samples.js";

const manual = await readManual();
const [readme] = manual;

const folder = realpathSync(mkdtempSync(join(tmpdir(), "millrace-docs-")));
afterAll(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));

describe("the manual", () => {
  const samples = new Samples(join(folder, "manual"), manual, readme);

  test("has samples that compile", async () => {
    expect(await samples.compile()).toEqual([]);
  });

  test.concurrent.for(manual.map((page) => [page.path, page]))(
    "has samples that run as shown, in %s",
    { timeout: 180_000 },
    async ([, page]) => expect((await samples.run(page)).join("\n")).toBe(""),
  );
});

describe("a page with mistakes", () => {
  test("is caught with a sample that does not compile, fails, or prints something else", async () => {
    const page = await pageOf(
      '~~~ts\nimport { task } from "millrace";\ntask("t", () => missing);\nthrow new Error("thrown");\n~~~',
      "~~~console\n$ echo took 12ms\ntook 3s\n$ echo 1\n2\n$ printf '1\\n2\\n'\n1\n$ false\n$ echo error:\nerror:\n~~~",
    );
    const samples = new Samples(join(folder, "wrong"), [page], readme);
    expect((await samples.compile()).join("\n")).toMatch(/^docs\/wrong\.md:3: error TS/);
    expect(await samples.run(page)).toEqual([
      "docs/wrong.md:6: echo 1 printed:\n1\n",
      "docs/wrong.md:6: printf '1\\n2\\n' printed:\n1\n2\n",
      "docs/wrong.md:6: false failed with:\n",
      "docs/wrong.md:6: echo error: printed:\nerror:\n",
      expect.stringContaining("Error: thrown"),
    ]);
  });
});
