import { createRequire } from "node:module";
import { resolve } from "node:path";

/** The file that this process was started with. Node finds it as `require` would: through links, and with no extension. */
export function entryFile(): string | undefined {
  const [, script] = process.argv;
  try {
    return script === undefined ? undefined : createRequire(resolve(script)).resolve(resolve(script));
  } catch {
    return undefined;
  }
}
