// The routes that follow a run and read what it left. They go through the store, so it does not matter who started it.
import { cancelRun, outcomeOf, runStatus } from "../detached/follow.js";
import { LOG_LEVELS, type LogLevel } from "../model/context.js";
import { storeIn, withRecords } from "../records/access.js";
import { readLineage } from "../records/lineage.js";
import { RunRecord } from "../records/record.js";
import { readResults } from "../records/results.js";
import { listRuns, type RecordedRun } from "../records/runs.js";
import { Configs } from "../records/stored-values.js";
import type { ReadOptions } from "../records/types.js";
import { resultJson, toJson } from "../records/json.js";
import { passes, type LogFilter } from "../report/logs/filter.js";
import { lastOf, MergedLogs, type LogLine } from "../report/logs/merge.js";
import { checkFilter, findRunOrRequest, logFilesIn, logOrigin } from "../report/logs/origin.js";
import type { Store } from "../store/store.js";
import * as rules from "../util/rules.js";
import { HttpError } from "./errors.js";
import type { ServerContext, ServerEvent } from "./context.js";
import { readQuery, sendJson, sendJsonText, sendList, sendPieces, type App, type Call, type Fields } from "./http.js";

const COUNT: rules.Rule = ["a whole number", (text) => /^\d{1,15}$/.test(text as string)];
const PAIRS: rules.Rule = ["name=value", (texts) => (texts as string[]).every((text) => text.indexOf("=") > 0)];

export const RUNS_QUERY = { project: rules.TEXT, limit: COUNT };
export const EVENTS_QUERY = { worker: rules.NAMES, task: rules.NAMES, logLevel: rules.oneOf(LOG_LEVELS) };
export const LOGS_QUERY = { ...EVENTS_QUERY, tail: COUNT };
export const RESULTS_QUERY = { run: rules.TEXT, project: rules.TEXT, where: PAIRS };

function filterIn({ worker, task, logLevel = "info" }: Fields): LogFilter {
  return { workers: worker as string[], tasks: task as string[], level: logLevel as LogLevel };
}

/** All that the record of a run that was not submitted says of its result. */
async function recordedResult(store: Store, { id, state, pipeline, counts, logDir }: RecordedRun): Promise<object> {
  const record = await RunRecord.load(store, id);
  const configs = new Configs(record.layouts);
  const errors = [];
  for (const { vertex, error, retriedAttempt } of record.failures) {
    if (retriedAttempt !== undefined) continue;
    const instance = record.instance(vertex);
    errors.push({ task: instance?.node ?? pipeline, config: instance ? await configs.load(instance) : {}, ...error });
  }
  const outputs = record.outputsJson && (JSON.parse(record.outputsJson) as object);
  const note = outputs
    ? undefined
    : `Run ${id} was not submitted, and its record does not hold its outputs. For those of a task: GET /api/v1/results/TASK?run=${id}`;
  return { ok: state === "succeeded", runId: id, outputs, counts, errors, logDir, note };
}

export function addRecordRoutes(api: App, context: ServerContext): void {
  const { where } = context;
  const selectionIn = (call: Call): ReadOptions => {
    const { where: pairs, ...query } = readQuery(call, RESULTS_QUERY, ["where"]);
    const split = (pairs as string[] | undefined)?.map((pair) => pair.split(/=(.*)/s, 2));
    return { ...query, where: split && Object.fromEntries(split), ...where };
  };

  api.get("/runs", async (call) => {
    const { limit, ...query } = readQuery(call, RUNS_QUERY);
    return sendList(call, await listRuns({ ...query, limit: limit ? Number(limit) : undefined, ...where }, () => {}));
  });

  api.get("/runs/:id", async (call) => sendJson(call, await runStatus(call.req.param("id"), where)));

  api.post("/runs/:id/cancel", async (call) => sendJson(call, await cancelRun(call.req.param("id"), where), 202));

  api.get("/runs/:id/result", async (call) => {
    const text = await context.withRun(call.req.param("id"), async (run, store) => {
      const outcome = run.detached && run.state !== "running" ? await outcomeOf(run.id, where) : undefined;
      if (typeof outcome === "object") return outcome.printed?.json ?? resultJson(outcome.result);
      if (run.state !== "running" && !run.detached) return toJson(await recordedResult(store, run));
      throw new HttpError(409, `Run ${run.id} is still going. Ask again later, or follow its events.`);
    });
    return sendJsonText(call, text);
  });

  api.get("/runs/:id/logs", async (call) => {
    const query = readQuery(call, LOGS_QUERY, ["worker", "task"]);
    const store = storeIn(where, {});
    const { run, request } = await withRecords(store, "read", () => findRunOrRequest(store, call.req.param("id")));
    const filter = { ...filterIn(query), request };
    checkFilter(run, filter);
    // Only the id of a run that exists is passed on, as anything else may be taken for a path.
    const files = (await logOrigin(run.id, where)).files();
    function* lines(): Generator<LogLine> {
      for (const line of new MergedLogs().read(files, run.state !== "running"))
        if (passes(filter, line.record)) yield line;
    }
    return sendPieces(call, "application/x-ndjson", function* () {
      for (const { text } of query.tail ? lastOf(lines(), Number(query.tail)) : lines()) yield `${text}\n`;
    });
  });

  api.get("/runs/:id/events", async (call) => {
    const filter = filterIn(readQuery(call, EVENTS_QUERY, ["worker", "task"]));
    const { id } = await context.withRun(call.req.param("id"), (run) => (checkFilter(run, filter), run));
    const logs = new MergedLogs();
    let sent: string | undefined;
    return context.sendEvents(call, async function* (): AsyncGenerator<ServerEvent> {
      // Asked before reading, so that the last lines are not missed.
      const status = await runStatus(id, where);
      const hasEnded = status.state !== "running";
      if (sent !== toJson(status)) yield ["status", status];
      sent = toJson(status);
      for (const { record } of logs.read(logFilesIn(status.logDir), hasEnded))
        if (passes(filter, record)) yield ["log", record];
      if (hasEnded) yield ["end", status];
    });
  });

  api.get("/results/:task{.+}", async (call) =>
    sendList(call, (await readResults(call.req.param("task"), selectionIn(call))).results),
  );

  api.get("/lineage/:task{.+}", async (call) =>
    sendList(call, (await readLineage(call.req.param("task"), { ...selectionIn(call), maxValueBytes: 0 })).results),
  );
}
