import { existsSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { importModule } from "../load/import.js";
import { definitionOf, registry } from "../model/definitions.js";
import { InvalidError } from "../model/errors.js";
import { ownFolder } from "../model/site.js";
import { messageOf, show, suggest } from "../model/text.js";

const MODULE = /\.[mc]?[jt]s$/;

/** The user's own frames. A syntax error has its place in its message. */
function whereThrown(error: unknown): string {
  const lines = error instanceof Error ? (error.stack ?? "").split("\n") : [];
  const frames = lines.filter(
    (line) => /^\s+at .*[\\/]/.test(line) && !/node:|node_modules/.test(line) && !line.includes(ownFolder),
  );
  return frames.map((frame) => `\n${frame}`).join("");
}

async function load(file: string): Promise<Record<string, unknown>> {
  const startsRun = new Promise<never>((_, reject) => {
    registry.holdRun = () => {
      reject(
        new InvalidError(
          `${file} calls run() itself. Start it with node or tsx, or remove that call and export the pipeline as default.`,
        ),
      );
      return true;
    };
  });
  try {
    return await Promise.race([startsRun, importModule(file)]);
  } catch (cause) {
    if (cause instanceof InvalidError && cause.message.startsWith(file)) throw cause;
    throw new InvalidError(`${file} could not be loaded. ${messageOf(cause)}${whereThrown(cause)}`, { cause });
  } finally {
    registry.holdRun = undefined;
  }
}

/** Loads the pipeline that `FILE` or `FILE#name` stands for. */
export async function loadPipeline(argument: string): Promise<unknown> {
  const hash = existsSync(argument) ? -1 : argument.lastIndexOf("#");
  const [file, name] = hash < 0 ? [argument, "default"] : [argument.slice(0, hash), argument.slice(hash + 1)];
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats) throw new InvalidError(`There is no file ${resolve(file)}.`);
  if (stats.isDirectory() || !MODULE.test(file)) {
    throw new InvalidError(`${file} is not a module. Give a .ts, .mts, .js or .mjs file that exports a pipeline.`);
  }
  const exports = await load(file);
  const exported = Object.hasOwn(exports, name) ? exports[name] : undefined;
  if (definitionOf(exported)) return exported;

  const pipelines = Object.keys(exports).filter((key) => definitionOf(exports[key])?.kind === "pipeline");
  if (name !== "default" && exported === undefined)
    throw new InvalidError(`${file} has no export "${name}". ${suggest(name, pipelines, "exported pipelines")}`);
  const problem =
    exported === undefined
      ? `${file} has no default export.`
      : `The export "${name}" of ${file} is ${show(exported)}, not a pipeline.`;
  const choices = pipelines.map((key) => `${file}#${key}`).join(", ");
  throw new InvalidError(
    `${problem} ${choices ? `Pick a pipeline by name: ${choices}` : "End it with: export default pipeline(name, body)"}`,
  );
}
