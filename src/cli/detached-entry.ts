// The process of a detached run. It gets one request, and answers only if the run does not start.
import { existsSync, realpathSync } from "node:fs";
import { isAbsolute, relative, resolve, sep } from "node:path";
import { explainRun, runWithListeners } from "../api/engine.js";
import { loadPipeline, loadTasks, savedIdIn } from "../api/pipeline-file.js";
import { writeOutcome, type Outcome } from "../detached/outcome.js";
import { optionsIn, type Reply, type Request } from "../detached/run-spec.js";
import { codecs } from "../model/codecs.js";
import type { RunResult } from "../model/result.js";
import { earlyPool } from "../pool/pool.js";
import { resolvePipeline } from "../saved/pipelines.js";
import { temporaryRoot } from "../store/disk.js";
import { storeFor } from "../store/open.js";
import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import { messageOf } from "../util/text.js";
import { EXIT } from "./exit.js";
import { cancelOnInterrupt } from "./interrupt.js";
import { outputsText, resultJson } from "./print/outputs.js";

function load({ spec: { file, tasks, variables }, store, confined }: Request): Promise<unknown> {
  const flags = { tasks, var: variables, store };
  if (!confined) return loadPipeline(file, flags);
  const allowed = (path: string): string => confine(path, storeFor(store, []));
  const id = savedIdIn(file);
  if (id !== undefined) {
    if (variables) throw new InvalidError("A pipeline's variables are filled in when it is saved. Leave out --var.");
    // The modules of a saved pipeline come from the store too.
    return resolvePipeline(store, id, tasks, (path) => loadTasks(allowed(path)));
  }
  // What follows a # is the name of an export, unless it could lead to another file.
  const name = existsSync(file) ? "" : (/#(?!.*\.\.)[^#]*$/s.exec(file)?.[0] ?? "");
  return loadPipeline(allowed(file.slice(0, file.length - name.length)) + name, {
    ...flags,
    tasks: tasks?.map(allowed),
  });
}

function printedForms(result: RunResult<object>): Outcome["printed"] {
  try {
    return codecs.byName.size > 0 ? { text: outputsText(result.outputs), json: resultJson(result) } : undefined;
  } catch {
    // It is too long for a string, so its reader gets the data of the classes.
    return undefined;
  }
}

async function carryOut(request: Request): Promise<void> {
  const { runId } = request;
  const { options, texts } = await optionsIn(request);
  const warn = (doubt: string): void => void (process.connected && process.send!({ doubt }, () => {}));
  if (runId === undefined) return void (await explainRun(await load(request), options, { texts, warn }));
  const pool = earlyPool(options);
  const pipeline = await load(request);
  const interrupt = cancelOnInterrupt();
  const keep = (store: Store, result: RunResult<object>): Promise<void> => {
    const exitCode = result.ok ? EXIT.ok : (interrupt.exitCode() ?? EXIT.failed);
    return writeOutcome(store, { result, exitCode, printed: printedForms(result) });
  };
  await runWithListeners(pipeline, { ...options, signal: interrupt.signal }, { pool, texts, warn, runId, keep });
}

process.once("message", async (request: Request) => {
  let reply: Reply = { problems: [] };
  try {
    await carryOut(request);
  } catch (error) {
    console.error(error);
    reply = { problems: (error as InvalidError | undefined)?.problems ?? [messageOf(error)] };
  }
  if (process.connected) await new Promise((resolve) => process.send!(reply, resolve));
  // The user's module may have left a timer or socket open.
  process.exit();
});

/** The steps from `folder` down to `path`, if it lies there. */
function stepsWithin(folder: string, path: string): string[] | undefined {
  if (!existsSync(folder)) return undefined;
  const way = relative(realpathSync.native(folder), path);
  const steps = way.split(sep);
  return steps[0] === ".." || isAbsolute(way) ? undefined : steps;
}

/**
 * Gives the path to load, or refuses a file that is not the project's own. Whoever can write to a store can put files
 * in its folder.
 */
function confine(given: string, store: Store): string {
  // After a link, ".." means one thing to the system and another to a loader, so none is left.
  const file = resolve(given);
  if (!existsSync(file)) throw new InvalidError(`There is no file ${file}.`);
  const path = realpathSync.native(file);
  const steps = stepsWithin(".", path);
  if (steps && !steps.includes("node_modules") && !stepsWithin(store.directory ?? temporaryRoot(), path)) return file;
  throw new InvalidError(
    `A schedule may load only files in the working folder, ${process.cwd()}, and none in node_modules or the store. ` +
      `${path} is not such a file. Export the pipeline from a module in that folder.`,
  );
}
