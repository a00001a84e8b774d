// The routes that start work: detached runs, and requests to warm workers.
import { OPTION_RULES } from "../config/run-options.js";
import { submit } from "../detached/launch.js";
import { sendable, type RunSpec } from "../detached/run-spec.js";
import type { SubmitOptions } from "../detached/types.js";
import type { RunResult } from "../model/result.js";
import { storeIn, withRecords } from "../records/access.js";
import { readRun } from "../records/runs.js";
import { resultJson } from "../records/json.js";
import type { RequestOptions } from "../service/types.js";
import * as rules from "../util/rules.js";
import { HttpError, refusalFor } from "./errors.js";
import type { ServerContext } from "./context.js";
import { clientGone, readBody, sendJson, sendJsonText, type App, type Fields } from "./http.js";
import { argsIn, ARGS_RULE, INPUT_RULES, shownInput, valuesIn } from "./inputs.js";
import type { Served } from "./pipelines.js";

const { outputs, force, keepGoing, only, expose, name } = OPTION_RULES;
export const REQUEST_FIELDS = { ...INPUT_RULES, outputs, force, keepGoing };
export const FLUSH_FIELDS = { force, keepGoing, dropOnFailure: rules.FLAG };
/** All that a request may say of a run. Whatever names a module, a store or a machine is the operator's. */
export const RUN_FIELDS = { pipeline: rules.TEXT, ...REQUEST_FIELDS, args: ARGS_RULE, only, expose, name };

type Ask = (served: Served, body: Fields, signal: AbortSignal) => Promise<RunResult<object>>;

/** Counts the processes that requests have started, as long as they last. */
export class RunLimit {
  private readonly ids = new Set<string>();
  private starting = 0;

  constructor(private readonly context: ServerContext) {}

  /** `start` gives the id of its run, if that goes on afterwards. */
  async within<T>(start: () => Promise<T>): Promise<T> {
    const { maxRuns } = this.context.limits;
    const isFull = (): boolean => this.ids.size + this.starting >= maxRuns;
    if (isFull()) await this.forgetEnded();
    if (isFull()) throw new HttpError(429, `${maxRuns} runs are under way (--max-runs). Wait for one, or cancel it.`);
    this.starting++;
    try {
      const started = await start();
      if (typeof started === "string") this.ids.add(started);
      return started;
    } finally {
      this.starting--;
    }
  }

  private async forgetEnded(): Promise<void> {
    const store = storeIn(this.context.where, {});
    await withRecords(store, "read", async () => {
      for (const id of this.ids) if ((await readRun(store, id))?.state !== "running") this.ids.delete(id);
    });
  }
}

/** What a body asks to have run, in the terms of `submit`. */
export async function submissionIn(
  context: ServerContext,
  body: Fields,
): Promise<{ file: string; options: SubmitOptions; args: RunSpec["args"] }> {
  const { pipeline, inputs: _inputs, texts: _texts, args, ...own } = body;
  if (pipeline === undefined) throw new HttpError(400, 'Name the pipeline, as in { "pipeline": "train" }.', "pipeline");
  const { file, tasks, var: variables, inputs } = await context.pipelines.find(pipeline as string);
  return {
    file,
    options: { ...own, tasks, variables: variables && Object.fromEntries(variables) },
    args: [...(typeof args === "string" ? [args.slice("saved:".length)] : []), sendable(argsIn(body, inputs))],
  };
}

const described = ({ name, inputs, savedAt }: Served): object => ({
  name,
  saved: savedAt !== undefined,
  inputs: [...inputs.values()].map(shownInput),
});

export function addRunRoutes(api: App, context: ServerContext, runs: RunLimit): void {
  const { pipelines, limits } = context;
  let requests = 0;

  api.post("/runs", async (call) => {
    const { file, options, args } = await submissionIn(context, await readBody(call, limits.maxBodyBytes, RUN_FIELDS));
    const runId = await runs.within(() => submit(file, { ...context.settings, ...options, ...context.places }, args));
    context.log(`Started run ${runId} of ${file}.`);
    call.env.outgoing.setHeader("location", `/api/v1/runs/${runId}`);
    return sendJson(call, { runId }, 202);
  });

  api.get("/pipelines", async (call) => {
    const all = [...pipelines.given.values()].map(described);
    for (const id of await pipelines.savedIds()) {
      const name = `saved:${id}`;
      all.push(
        await pipelines.find(name).then(described, (error: unknown) => {
          const refusal = refusalFor(error);
          if (!refusal) throw error;
          return { name, saved: true, inputs: [], problem: refusal.message };
        }),
      );
    }
    return sendJson(call, all);
  });

  api.get("/pipelines/:name", async (call) => sendJson(call, described(await pipelines.find(call.req.param("name")))));

  /** The limit comes before the body is read, so that it bounds memory too. */
  const addServiceRoute = (path: string, fields: Record<string, rules.Rule>, ask: Ask): void =>
    void api.post(`/pipelines/:name/${path}`, async (call) => {
      if (requests >= limits.maxRequests)
        throw new HttpError(429, `${limits.maxRequests} requests are under way or waiting (--max-requests).`);
      requests++;
      try {
        const body = await readBody(call, limits.maxBodyBytes, fields);
        const served = await pipelines.find(call.req.param("name")!);
        return sendJsonText(call, resultJson(await ask(served, body, clientGone(call))));
      } finally {
        requests--;
      }
    });

  addServiceRoute("requests", REQUEST_FIELDS, async (served, body, signal) => {
    const inputs = valuesIn(body, served.inputs);
    const options = { outputs: body.outputs, force: body.force, keepGoing: body.keepGoing, signal };
    return (await pipelines.serviceFor(served)).run(inputs, options as RequestOptions<never>);
  });

  addServiceRoute("flush", FLUSH_FIELDS, async (served, body, signal) =>
    (await pipelines.serviceFor(served)).flush({ ...body, signal }),
  );
}
