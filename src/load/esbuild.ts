// esbuild's native build has an install script, so ours is the WebAssembly one. That takes seconds to start, so a
// project's own esbuild goes first, and what ours has compiled is kept beside V8's code in the installed package.
import { hash } from "node:crypto";
import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import type * as Esbuild from "esbuild-wasm";

type Output = Pick<Esbuild.TransformResult, "code" | "map">;

const requireDependency = createRequire(import.meta.url);
const ownFile = fileURLToPath(import.meta.url);

export function transformWithEsbuild(file: string, text: string, options: Esbuild.TransformOptions): Output {
  const native = nativeFor(file);
  if (native) return native.transformSync(text, options);
  const wasm = requireDependency("esbuild-wasm") as typeof Esbuild;
  const folder = join(dirname(ownFile), "../node_modules/.cache/millrace");
  return keptOutput(folder, file, JSON.stringify([wasm.version, options, text]), () =>
    wasm.transformSync(text, options),
  );
}

function nativeFor(file: string): typeof Esbuild | undefined {
  for (const place of [() => file, () => createRequire(file).resolve("tsx/package.json"), () => ownFile]) {
    try {
      const native = createRequire(place())("esbuild") as typeof Esbuild;
      const [major = 0, minor = 0] = native.version.split(".").map(Number);
      if (major > 0 || minor >= 25) return native;
    } catch {
      // Not installed there.
    }
  }
  return undefined;
}

/** Keeps the latest output for each file. `input` is all that it follows from. Only the package's owner is trusted. */
export function keptOutput(folder: string, file: string, input: string, compute: () => Output): Output {
  const path = join(folder, `${hash("sha256", file).slice(0, 32)}.esbuild.v1`);
  const checksumOf = (body: string) => hash("sha256", input + body);
  const owner = statSync(ownFile).uid;
  try {
    const [checksum, body = ""] = readFileSync(path, "utf8").split("\n");
    if (statSync(path).uid === owner && checksum === checksumOf(body)) return JSON.parse(body) as Output;
  } catch {
    // Nothing is kept yet.
  }
  const { code, map } = compute();
  if ((process.geteuid?.() ?? owner) !== owner) return { code, map };
  try {
    const body = JSON.stringify({ code, map });
    mkdirSync(folder, { recursive: true, mode: 0o755 });
    writeFileSync(path, `${checksumOf(body)}\n${body}`, { mode: 0o600 });
  } catch {
    // A read-only or full disk only makes the next start slower.
  }
  return { code, map };
}
