import { loadPipeline } from "../../api/pipeline-file.js";
import { EXIT } from "../exit.js";
import { cancelOnInterrupt } from "../interrupt.js";
import { toJson } from "../print/json.js";
import { outputsText, printErrors, resultJson } from "../print/outputs.js";
import { remark } from "../print/remark.js";
import { reserveStdout } from "../print/stdout.js";
import { readInputs } from "../read/inputs.js";
import { optionsOf, type RunFlags } from "../read/run-options.js";
import { fileAndInputs, type SpeltFlags } from "../read/run-words.js";

export async function runFile(_file: unknown, given: RunFlags & SpeltFlags, words: readonly string[]): Promise<void> {
  const [file, flags] = fileAndInputs(words, given);
  const { dryRun, json, quiet } = flags;
  const load = (): Promise<unknown> => loadPipeline(file, flags);
  const print = json ? reserveStdout() : (text: string) => process.stdout.write(text);
  const { inputs, texts } = await readInputs(flags);
  const options = { ...optionsOf(flags), inputs };

  if (dryRun) {
    const { explainRun } = await import("../../api/engine.js");
    const { dryRunText } = await import("../print/dry-run.js");
    const result = await explainRun(await load(), options, { texts, warn: (message) => remark(`warning: ${message}`) });
    print(json ? `${toJson({ ok: true, ...result })}\n` : dryRunText(result));
    return;
  }

  const pool = (await import("../../pool/pool.js")).earlyPool(options);
  const { runWithListeners } = await import("../../api/engine.js");
  const pipeline = await load();
  const interrupt = cancelOnInterrupt();
  const result = await runWithListeners(pipeline, { ...options, signal: interrupt.signal }, { pool, texts });
  print(json ? `${resultJson(result)}\n` : outputsText(result.outputs));
  if (!json && quiet) printErrors(result);
  process.exitCode = result.ok ? EXIT.ok : (interrupt.exitCode() ?? EXIT.failed);
}
