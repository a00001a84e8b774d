// Reads records for the page. A large one takes seconds, in which the server must answer and `run --ui` must schedule.
import { parentPort } from "node:worker_threads";
import type { LogLevel } from "../model/context.js";
import { storeIn, withRecords } from "../records/access.js";
import { diffRuns } from "../records/diff/diff.js";
import type { RecordedRun } from "../records/runs.js";
import { comparisonOf, logView, runView } from "../report/html/live.js";
import { messageOf } from "../util/text.js";
import { refusalFor, type Problem } from "./errors.js";

export type Question =
  | { readonly type: "run"; readonly run: RecordedRun; readonly version: string }
  | { readonly type: "log"; readonly run: RecordedRun; readonly level: LogLevel; readonly search: string }
  | { readonly type: "diff" | "comparison"; readonly before: string; readonly after: string };

export type Reply = { readonly id: number } & (
  { readonly json: Uint8Array } | { readonly status: number; readonly problems: readonly Problem[] }
);

async function answer(question: Question, where: { store: string | undefined }): Promise<unknown> {
  if (question.type === "log") return logView(question.run, question.level, question.search);
  if (question.type === "run") {
    const store = storeIn(where, {});
    return withRecords(store, "read", () => runView(store, question.run, question.version));
  }
  const diff = await diffRuns(question.before, question.after, where);
  return question.type === "diff" ? diff : comparisonOf(diff);
}

const port = parentPort!;
port.on("message", async ({ id, question, store }: { id: number; question: Question; store: string | undefined }) => {
  try {
    const json = new TextEncoder().encode(JSON.stringify(await answer(question, { store })));
    port.postMessage({ id, json } satisfies Reply, [json.buffer as ArrayBuffer]);
  } catch (error) {
    const { status = 500, problems = [{ message: messageOf(error) }] } = refusalFor(error) ?? {};
    port.postMessage({ id, status, problems } satisfies Reply);
  }
});
