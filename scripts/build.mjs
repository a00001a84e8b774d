// Bundles the package into dist/. A few large files load several times faster than many small ones, and every worker
// pays for loading. `--no-types` skips the declarations, which running does not need.
import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

process.chdir(join(dirname(fileURLToPath(import.meta.url)), ".."));
rmSync("dist", { recursive: true, force: true });

/** The benchmark's pipelines import the library as a user's would, in place of holding a copy of it. */
const libraryByName = {
  name: "library-by-name",
  setup: (plugin) => plugin.onResolve({ filter: /^\.\.\/index\.js$/ }, () => ({ path: "millrace", external: true })),
};
const common = {
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20",
  packages: "external",
  logLevel: "warning",
};
await build({
  ...common,
  entryPoints: ["src/bench/pipelines.ts", "src/bench/shapes.ts"],
  outdir: "dist/bench",
  plugins: [libraryByName],
});
await build({
  ...common,
  entryPoints: {
    index: "src/index.ts",
    cli: "src/cli/main.ts",
    "loader-hooks": "src/load/hooks.ts",
    "worker-thread": "workers/thread-entry.ts",
    "worker-process": "workers/process-entry.ts",
    "worker-watchdog": "workers/watchdog-entry.ts",
  },
  outdir: "dist",
  splitting: true,
});
chmodSync("dist/cli.js", 0o755);

if (!process.argv.includes("--no-types")) {
  const compiler = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin", "tsc");
  execFileSync(process.execPath, [compiler], { stdio: "inherit" });
}
