import { execFile } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { afterAll } from "vitest";
import { inheritedEnv, ROOT, writeFiles } from "../support/project.js";

const root = realpathSync(mkdtempSync(join(tmpdir(), "millrace-load-")));
afterAll(() => rmSync(root, { recursive: true, force: true }));

export type Files = Record<string, string>;

/** Writes the files into a new folder, whose name needs escaping in a URL. */
export function project(files: Files): string {
  return writeFiles(mkdtempSync(join(root, "my project é-")), files);
}

let driver: string | undefined;

/** Bundles the loader as the package does, beside a stand-in for the public entry. */
function buildDriver(): string {
  const folder = project({ "package.json": `{ "type": "module" }`, "dist/index.js": `export const copy = "running";` });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"), "junction");
  buildSync({
    absWorkingDir: ROOT,
    entryPoints: { driver: "test/load/driver.ts", "loader-hooks": "src/load/hooks.ts" },
    outdir: join(folder, "dist"),
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    packages: "external",
  });
  return join(folder, "dist/driver.js");
}

export interface Request {
  /** Imported at the same time. The default export of each is reported, after a call if it is a function. */
  readonly entries: readonly string[];
  /** Imported by Node itself beforehand. */
  readonly preload?: string;
  readonly sources?: Files;
  readonly inThread?: boolean;
}

export interface Outcome {
  readonly values?: readonly unknown[];
  readonly error?: { readonly name: string; readonly message: string; readonly stack: string; readonly code?: string };
  readonly usedHooksThread: boolean;
  readonly stderr: string;
}

/** Loads modules in a new process. */
export function load(folder: string, request: Request): Promise<Outcome> {
  const args = [(driver ??= buildDriver()), JSON.stringify(request)];
  const options = { cwd: folder, env: { ...inheritedEnv(), NODE_PATH: "" }, timeout: 100_000 };
  return new Promise((done, fail) => {
    execFile(process.execPath, args, options, (error, stdout, stderr) => {
      if (error) fail(error);
      else done({ ...(JSON.parse(stdout) as Outcome), stderr });
    });
  });
}
