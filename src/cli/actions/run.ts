import type { Joining } from "../../api/engine.js";
import { loadPipeline } from "../../api/pipeline-file.js";
import type { RunResult } from "../../model/result.js";
import type { Pool } from "../../pool/pool.js";
import { EXIT } from "../exit.js";
import { cancelOnInterrupt } from "../interrupt.js";
import { toJson } from "../print/json.js";
import { outputsText, printErrors, resultJson } from "../print/outputs.js";
import { warn } from "../print/remark.js";
import { rerun } from "../print/rerun.js";
import { reserveStdout } from "../print/stdout.js";
import { readInputs } from "../read/inputs.js";
import { optionsOf, type RunFlags } from "../read/run-options.js";
import { fileAndInputs, type MLPipelineFlags } from "../read/run-words.js";

/** The part that watch mode plays in one of its runs. */
export interface Watcher {
  readonly pool: Pool;
  load(load: () => Promise<unknown>): Promise<unknown>;
  /** Gives `undefined` if a later run has taken this one's place. */
  run(pipeline: unknown, options: { signal: AbortSignal }, how: Joining): Promise<RunResult<object> | undefined>;
}

let watcher: Watcher | undefined;

export function setWatcher(given: Watcher): void {
  watcher = given;
}

export async function runFile(
  _file: unknown,
  { watch: _watch, ui: wantsUi, ...given }: RunFlags & MLPipelineFlags & { watch?: boolean; ui?: boolean },
  words: readonly string[],
): Promise<void> {
  const [file, flags] = fileAndInputs(words, given);
  const { dryRun, json, quiet } = flags;
  const loadFile = (): Promise<unknown> => loadPipeline(file, flags);
  const load = (): Promise<unknown> => watcher?.load(loadFile) ?? loadFile();
  const print = json ? reserveStdout() : (text: string) => process.stdout.write(text);
  const { inputs, texts } = await readInputs(flags);
  const options = { ...optionsOf(flags), inputs };
  const ui = wantsUi ? await (await import("../ui.js")).openUi(flags) : undefined;

  if (dryRun) {
    const { explainRun } = await import("../../api/engine.js");
    const { dryRunText } = await import("../print/dry-run.js");
    const result = await explainRun(await load(), options, { texts, warn });
    print(json ? `${toJson({ ok: true, ...result })}\n` : dryRunText(result));
    return;
  }

  const pool = watcher?.pool ?? (await import("../../pool/pool.js")).earlyPool(options);
  const { runWithListeners } = await import("../../api/engine.js");
  const pipeline = await load();
  const interrupt = cancelOnInterrupt();
  const run = watcher?.run.bind(watcher) ?? runWithListeners;
  const result = await run(
    pipeline,
    { ...options, signal: interrupt.signal },
    { pool, texts, rerun, warnIfQuiet: warn, runId: ui?.runId },
  );
  if (!result) return;
  print(json ? `${resultJson(result)}\n` : outputsText(result.outputs));
  if (!json && quiet) printErrors(result);
  process.exitCode = result.ok ? EXIT.ok : (interrupt.exitCode() ?? EXIT.failed);
  await ui?.linger(interrupt.signal);
}
