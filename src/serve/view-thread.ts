// Reads records for the page. A large one takes seconds, in which the server must answer and `run --ui` must schedule.
import { parentPort } from "node:worker_threads";
import type { LogLevel } from "../model/context.js";
import { storeIn, withRecords } from "../records/access.js";
import { diffRuns } from "../records/diff/diff.js";
import type { RecordedRun } from "../records/runs.js";
import { comparisonOf, logView, runView } from "../report/html/live.js";
import { messageOf } from "../util/text.js";
import { refusalFor, type Problem } from "./errors.js";

export type ViewRequest =
  | { readonly type: "run"; readonly run: RecordedRun; readonly version: string }
  | { readonly type: "log"; readonly run: RecordedRun; readonly level: LogLevel; readonly search: string }
  | { readonly type: "diff" | "comparison"; readonly before: string; readonly after: string };

export type ViewReply = { readonly id: number } & (
  { readonly json: Uint8Array } | { readonly status: number; readonly problems: readonly Problem[] }
);

async function answer(request: ViewRequest, where: { store: string | undefined }): Promise<unknown> {
  if (request.type === "log") return logView(request.run, request.level, request.search);
  if (request.type === "run") {
    const store = storeIn(where, {});
    return withRecords(store, "read", () => runView(store, request.run, request.version));
  }
  const diff = await diffRuns(request.before, request.after, where);
  return request.type === "diff" ? diff : comparisonOf(diff);
}

const port = parentPort!;
port.on("message", async ({ id, request, store }: { id: number; request: ViewRequest; store: string | undefined }) => {
  try {
    const json = new TextEncoder().encode(JSON.stringify(await answer(request, { store })));
    port.postMessage({ id, json } satisfies ViewReply, [json.buffer as ArrayBuffer]);
  } catch (error) {
    const { status = 500, problems = [{ message: messageOf(error) }] } = refusalFor(error) ?? {};
    port.postMessage({ id, status, problems } satisfies ViewReply);
  }
});
