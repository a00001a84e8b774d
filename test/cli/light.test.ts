import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { ROOT } from "../support/project.js";

test("the commands are defined without the code of what they do", () => {
  const options = { absWorkingDir: ROOT, bundle: true, write: false, packages: "external", platform: "node" };
  const { inputs } = buildSync({
    ...options,
    entryPoints: ["src/cli/main.ts"],
    format: "esm",
    metafile: true,
  }).metafile;
  const loaded = new Set(["src/cli/main.ts"]);
  for (const file of loaded)
    for (const { path, kind, external } of inputs[file].imports)
      if (kind === "import-statement" && !external) loaded.add(path);
  expect(loaded).toContain("src/cli/commands/run.ts");
  const heavy = /^src\/(cli\/(actions|read)|api|run|store|cache|records|load|pool|formats|planner|executor|cluster)\//;
  expect([...loaded].filter((file) => heavy.test(file))).toEqual([]);
});
