// The description of the routes below /api/v1. The fields of each request come from the rules that its route checks.
import { LOG_LEVELS } from "../model/context.js";
import { VIEW_LOG_QUERY, VIEW_QUERY } from "./page.js";
import { EVENTS_QUERY, LOGS_QUERY, RESULTS_QUERY, RUNS_QUERY } from "./record-routes.js";
import { FLUSH_FIELDS, REQUEST_FIELDS, RUN_FIELDS } from "./run-routes.js";
import { ARGS_FIELDS, PIPELINE_FIELDS, SCHEDULE_FIELDS } from "./saved-routes.js";

type Schema = Readonly<Record<string, unknown>>;

const TEXT = { type: "string" };
const COUNT = { type: "integer" };
const NUMBER = { type: "number" };
const FLAG = { type: "boolean" };
const OBJECT = { type: "object" };
const DATE = { ...TEXT, format: "date-time" };
const listOf = (items: Schema): Schema => ({ type: "array", items });
const oneOf = (...choices: readonly string[]): Schema => ({ ...TEXT, enum: choices });
const ref = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });
const described = (description: string, schema: Schema): Schema => ({ ...schema, description });
const objectOf = (required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema => ({
  ...OBJECT,
  required: Object.keys(required),
  properties: { ...required, ...optional },
});

const POLICIES = { overlap: oneOf("skip", "allow"), missed: oneOf("once", "skip") };

/** Every field of a body and parameter of a query. */
const FIELDS: Readonly<Record<string, Schema>> = {
  pipeline: described("The name of a served pipeline, or saved:ID", TEXT),
  inputs: described("The inputs by name, as plain JSON", OBJECT),
  texts: described("Inputs as they were typed, each read as for --input", { ...OBJECT, additionalProperties: TEXT }),
  args: described("A saved argument set, as saved:ID. inputs and texts go over it", TEXT),
  outputs: described("Run only what these outputs need", listOf(TEXT)),
  only: described("Run only these instances or tasks, or failed", listOf(TEXT)),
  expose: described("Nodes whose results are added to the outputs", listOf(TEXT)),
  force: described("Run again despite the cache: all, NAME or NAME+", { anyOf: [TEXT, listOf(TEXT)] }),
  keepGoing: described("After a failure, finish every branch that does not depend on it", FLAG),
  dropOnFailure: described("Forget the collected values even if the flush fails", FLAG),
  name: described("A name for the run", TEXT),
  replace: described("Replace what has this id", FLAG),
  at: described("Once, such as 2030-01-31T09:00", TEXT),
  everyMs: described("At this interval", { ...COUNT, minimum: 1000 }),
  cron: described("Five fields, or six with seconds first", TEXT),
  timeZone: described("For cron and at, such as Europe/Oslo", TEXT),
  overlap: described("What a firing does while the last run is going", POLICIES.overlap),
  missed: described("Whether times at which no scheduler ran are made up for", POLICIES.missed),
  project: described("Only among the runs of this project", TEXT),
  limit: described("At most this many", { ...COUNT, minimum: 1 }),
  worker: described("Only the lines of these workers or resources", listOf(TEXT)),
  task: described("Only the lines of these tasks or instances", listOf(TEXT)),
  logLevel: described("The lowest level; by default info", oneOf(...LOG_LEVELS)),
  tail: described("Only the last lines", COUNT),
  run: described("A run's id, the start of one, or a name; by default the latest that has the task", TEXT),
  version: described("That of the view which the client has. If it is still the latest, the answer is 204", TEXT),
  search: described("Only the lines that hold this text", TEXT),
  where: described("Only the instances with these swept values, each as name=value", listOf(TEXT)),
};

const COUNTS = objectOf({ ran: COUNT, cached: COUNT, failed: COUNT, skipped: COUNT });
const FAILURE = { kind: oneOf("threw", "timeout", "crashed", "cancelled"), name: TEXT, message: TEXT, stack: TEXT };

const SCHEMAS: Readonly<Record<string, Schema>> = {
  Error: objectOf(
    { error: TEXT, problems: listOf(objectOf({ message: TEXT }, { field: TEXT })) },
    { field: described("The first field that is wrong, such as inputs.size", TEXT) },
  ),
  Run: objectOf({
    id: TEXT,
    name: TEXT,
    project: TEXT,
    pipeline: TEXT,
    state: oneOf("running", "succeeded", "failed", "cancelled", "killed"),
    startedAt: DATE,
    ms: NUMBER,
    instances: COUNT,
    counts: COUNTS,
    workers: COUNT,
    logDir: TEXT,
  }),
  Result: objectOf(
    {
      ok: FLAG,
      runId: TEXT,
      counts: COUNTS,
      errors: listOf(objectOf({ task: TEXT, config: OBJECT, ...FAILURE })),
      logDir: TEXT,
    },
    {
      outputs: described("Absent if the run was not submitted, and its record does not hold them", OBJECT),
      note: described("Why there are no outputs", TEXT),
    },
  ),
  Instance: objectOf(
    { instance: TEXT, task: TEXT, state: TEXT, config: OBJECT },
    {
      outputs: OBJECT,
      dir: TEXT,
      computed: objectOf({ runId: TEXT, at: DATE, ms: NUMBER }),
      error: objectOf(FAILURE),
      sources: described("In a lineage: the instances that it read", listOf(TEXT)),
    },
  ),
  Pipeline: objectOf(
    {
      name: TEXT,
      saved: FLAG,
      inputs: listOf(
        objectOf(
          { name: TEXT, required: FLAG, validated: described("Validators decide, and kind is only a hint", FLAG) },
          {
            kind: objectOf({ type: oneOf("string", "number", "boolean", "bigint", "date", "list", "object") }),
            default: {},
            type: described("What its validator says that it takes", TEXT),
            description: TEXT,
          },
        ),
      ),
    },
    { problem: described("Why a saved one cannot be loaded", TEXT) },
  ),
  Saved: objectOf({ kind: oneOf("pipeline", "args"), id: TEXT, savedAt: COUNT }, { damaged: FLAG }),
  Schedule: objectOf(
    { id: TEXT, pipeline: TEXT, ...POLICIES, skipped: COUNT },
    {
      at: DATE,
      everyMs: COUNT,
      cron: TEXT,
      timeZone: TEXT,
      next: DATE,
      last: objectOf({ at: DATE, runId: TEXT, state: TEXT }, { problem: TEXT }),
    },
  ),
};

const REFUSALS: Readonly<Record<number, string>> = {
  400: "The request is invalid",
  401: "The token is missing or wrong",
  403: "The Host, the Origin or a path in the inputs is not allowed, or the server only shows the store",
  404: "There is no such thing",
  409: "It does not fit the present state",
  413: "The body is too large",
  429: "A limit has been reached",
  500: "A pipeline cannot be loaded or set up, or something in the store is damaged",
  503: "The store cannot be reached, or the workers are closing",
};

interface Route {
  readonly summary: string;
  readonly status?: number;
  readonly answer?: Schema;
  readonly type?: string;
  readonly body?: object;
  readonly query?: object;
  /** Besides those that any route can give. */
  readonly refusals?: readonly number[];
}

const SAVED = { status: 201, answer: objectOf({ id: TEXT }, { warning: TEXT }), refusals: [409] };
const FOR_PAGE = { answer: described("For the web page. Any release may change it", OBJECT), refusals: [429] };
const INSTANCES = { answer: listOf(ref("Instance")), query: RESULTS_QUERY };

const ROUTES: Readonly<Record<string, Route>> = {
  "post /runs": {
    summary: "Start a run that outlives the server",
    status: 202,
    answer: objectOf({ runId: TEXT }),
    body: RUN_FIELDS,
    refusals: [429],
  },
  "get /runs": { summary: "List the runs, newest first", answer: listOf(ref("Run")), query: RUNS_QUERY },
  "get /runs/{id}": { summary: "Say how a run is doing", answer: ref("Run") },
  "get /runs/{id}/result": {
    summary: "Give the result of a run that has ended",
    answer: ref("Result"),
    refusals: [409],
  },
  "get /runs/{id}/events": {
    summary: "Follow a run: status when that changes, log for each line, and last end or error",
    type: "text/event-stream",
    answer: TEXT,
    query: EVENTS_QUERY,
    refusals: [429],
  },
  "get /runs/{id}/logs": {
    summary: "Give the log of a run or a request, a JSON object a line",
    type: "application/x-ndjson",
    answer: TEXT,
    query: LOGS_QUERY,
  },
  "post /runs/{id}/cancel": { summary: "Ask a run to stop", status: 202, answer: ref("Run"), refusals: [409] },
  "get /results/{task}": { summary: "List the instances of a task, with their outputs", ...INSTANCES },
  "get /lineage/{task}": { summary: "List the instances of a task, and all that they came from", ...INSTANCES },
  "get /pipelines": { summary: "List the pipelines that can be run", answer: listOf(ref("Pipeline")) },
  "get /pipelines/{name}": { summary: "Describe a pipeline's inputs", answer: ref("Pipeline") },
  "post /pipelines/{name}/requests": {
    summary: "Run a pipeline on warm workers, and give its result",
    answer: ref("Result"),
    body: REQUEST_FIELDS,
    refusals: [429],
  },
  "post /pipelines/{name}/flush": {
    summary: "Run what reads an aggregate, on the values of the requests so far",
    answer: ref("Result"),
    body: FLUSH_FIELDS,
    refusals: [429],
  },
  "get /saved": { summary: "List the saved pipelines and argument sets", answer: listOf(ref("Saved")) },
  "get /saved/pipelines/{id}": { summary: "Give a saved pipeline as a pipeline file", answer: OBJECT },
  "put /saved/pipelines/{id}": { summary: "Save a served pipeline", body: PIPELINE_FIELDS, ...SAVED },
  "delete /saved/pipelines/{id}": { summary: "Remove a saved pipeline", status: 204 },
  "get /saved/args/{id}": { summary: "Give an argument set, with its secrets masked", answer: OBJECT },
  "put /saved/args/{id}": { summary: "Save an argument set", body: ARGS_FIELDS, ...SAVED },
  "delete /saved/args/{id}": { summary: "Remove an argument set", status: 204 },
  "get /schedules": { summary: "List the schedules", answer: listOf(ref("Schedule")) },
  "get /schedules/{id}": { summary: "Give a schedule, with its next and last firing", answer: ref("Schedule") },
  "put /schedules/{id}": {
    summary: "Add a schedule. Give one of at, everyMs and cron",
    status: 201,
    answer: ref("Schedule"),
    body: SCHEDULE_FIELDS,
    refusals: [409, 429],
  },
  "delete /schedules/{id}": { summary: "Remove a schedule", status: 204 },
  "get /diff/{before}/{after}": { summary: "Say what differs between two runs", answer: OBJECT, refusals: [429] },
  "get /page/runs/{id}": { summary: "Give all that the page draws of a run", ...FOR_PAGE, query: VIEW_QUERY },
  "get /page/runs/{id}/log": { summary: "Give the last lines of a run's log", ...FOR_PAGE, query: VIEW_LOG_QUERY },
  "get /page/diff/{before}/{after}": { summary: "Give what differs, as the page's tables", ...FOR_PAGE },
  "get /openapi.json": { summary: "Give this description", answer: OBJECT },
};

/** Whether a route, with its path as the router has it, reads no query. */
export function takesNoQuery(method: string, path: string): boolean {
  const route = ROUTES[`${method.toLowerCase()} ${path.replace("/api/v1", "").replace(/:(\w+)(\{.*\})?/g, "{$1}")}`];
  return route !== undefined && !route.query;
}

const contentOf = (schema: Schema, type = "application/json"): object => ({ content: { [type]: { schema } } });

function bodyOf(fields: object): object {
  const properties = Object.fromEntries(Object.keys(fields).map((name) => [name, FIELDS[name]]));
  const required = "pipeline" in fields ? ["pipeline"] : [];
  return { required: true, ...contentOf({ ...OBJECT, required, properties, additionalProperties: false }) };
}

function operationOf(method: string, path: string, route: Route): object {
  const { summary, status = 200, answer, type, body, query = {}, refusals = [] } = route;
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: TEXT,
  }));
  const refused = [400, 401, 403, 404, ...(body ? [413] : []), ...refusals, 500, 503];
  return {
    operationId: method + path.replace(/\W+(\w?)/g, (_, first: string) => first.toUpperCase()),
    summary,
    parameters: [...inPath, ...Object.keys(query).map((name) => ({ name, in: "query", schema: FIELDS[name] }))],
    requestBody: body && bodyOf(body),
    responses: {
      [status]: { description: "Success", ...(answer && contentOf(answer, type)) },
      ...("version" in query && { 204: { description: "Nothing has changed" } }),
      ...Object.fromEntries(refused.map((code) => [code, { description: REFUSALS[code], ...contentOf(ref("Error")) }])),
    },
  };
}

export function openApi(): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const [name, route] of Object.entries(ROUTES)) {
    const [method, path] = name.split(" ") as [string, string];
    (paths[`/api/v1${path}`] ??= {})[method] = operationOf(method, path, route);
  }
  return {
    openapi: "3.1.0",
    info: { title: "millrace", version: "1" },
    security: [{ token: [] }],
    paths,
    components: { securitySchemes: { token: { type: "http", scheme: "bearer" } }, schemas: SCHEMAS },
  };
}
