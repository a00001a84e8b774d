import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Project, ROOT } from "../support/project.js";

const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

test("the command says so on a Node outside `engines`", async () => {
  expect(manifest.engines.node).toBe("^20.19.0 || >=22.13.0");
  const project = new Project({
    "pose.cjs": 'Object.defineProperty(process.versions, "node", { value: process.env.POSE });',
  });
  const on = (POSE) => project.node(["-r", "./pose.cjs", join(ROOT, manifest.bin.millrace), "--version"], { POSE });
  for (const version of ["18.20.8", "20.18.3", "21.7.3", "22.12.0"]) {
    const stderr = expect.stringMatching(`^error: millrace needs Node 20.19 .* This is Node ${version}`);
    expect(await on(version)).toMatchObject({ code: 2, stdout: "", stderr });
  }
  for (const version of ["20.19.0", "22.13.0", "24.0.0"]) {
    expect(await on(version)).toMatchObject({ code: 0, stdout: `${manifest.version}\n` });
  }
});
