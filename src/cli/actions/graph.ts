import { existsSync, statSync } from "node:fs";
import { drawGraph } from "../../api/graph-drawer.js";
import { loadPipeline, type FileFlags } from "../../api/pipeline-file.js";
import type { GraphOptions } from "../../api/types.js";
import { InvalidError } from "../../util/errors.js";
import { GRAPH_FORMATS } from "../flags/formats.js";
import { endingsOf, formatOf, STDOUT, writeOut } from "../print/out-file.js";
import { remark } from "../print/remark.js";
import { reserveStdout } from "../print/stdout.js";
import { readContextFiles } from "../read/context-files.js";
import { readInputs, type InputFlags } from "../read/inputs.js";

type Format = NonNullable<GraphOptions["format"]>;

interface Flags extends FileFlags, InputFlags, Pick<GraphOptions, "format" | "expanded" | "cache"> {
  readonly out?: string;
  readonly context?: string[];
}

function formatFor(out: string | undefined): Format {
  const format = out === undefined ? "text" : formatOf(out, GRAPH_FORMATS);
  if (format) return format;
  throw new InvalidError(
    `The name "${out}" does not say which format to write. End it in one of ${endingsOf(GRAPH_FORMATS).join(", ")}, or add --format.`,
  );
}

/** A slip such as `--out pipeline.ts` must not cost the user that file. */
function checkNotRead(out: string, read: readonly string[]): void {
  const idOf = (path: string): string | undefined => {
    const stats = existsSync(path) && statSync(path, { bigint: true });
    return stats && stats.isFile() ? `${stats.dev} ${stats.ino}` : undefined;
  };
  if (idOf(out) !== undefined && read.some((path) => idOf(path) === idOf(out)))
    throw new InvalidError(`--out would overwrite ${out}, which the graph is drawn from. Name another file.`);
}

export async function drawFile(file: string, flags: Flags): Promise<void> {
  const out = flags.out === STDOUT ? undefined : flags.out;
  const { format = formatFor(out), expanded, cache, store, tasks = [], args = [], context = [] } = flags;
  if (out !== undefined) checkNotRead(out, [file, file.replace(/#[^#]*$/, ""), ...tasks, ...args, ...context]);
  // What the user's module prints must not end up in the picture.
  const print = reserveStdout();
  const { inputs, texts } = await readInputs(flags);
  const options = { format, expanded, cache, store, inputs, context: flags.context && readContextFiles(context) };
  const { stdout } = process;
  const terminal = out === undefined &&
    stdout.isTTY && { columns: stdout.columns || undefined, colored: stdout.hasColors() };
  const { text, notes } = await drawGraph(await loadPipeline(file, flags), options, { texts, ...terminal });
  if (out === undefined) print(text);
  else writeOut(out, text);
  for (const note of notes) remark(note);
}
