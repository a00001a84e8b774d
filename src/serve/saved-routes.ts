// The routes for what is kept by id: pipelines, argument sets and schedules. None takes the text of a pipeline, which
// could name files, variables and packages.
import { loadTasks, moduleIn, savedIdIn } from "../api/pipeline-file.js";
import { addTo, listIn, removeFrom } from "../cron/library.js";
import { readSchedules, scheduleCollection } from "../cron/schedule.js";
import type { ScheduleOptions } from "../cron/types.js";
import { withRecords } from "../records/access.js";
import { InputPaths } from "../run/index.js";
import { argsCollection, resolveArgs, saveArgs, secretsWarning } from "../saved/args.js";
import { modulesOf, pipelineCollection, savePipeline } from "../saved/pipelines.js";
import { BY_NAME } from "../util/known-secrets.js";
import * as rules from "../util/rules.js";
import { show } from "../util/text.js";
import { HttpError } from "./errors.js";
import type { ServerContext } from "./context.js";
import { readBody, sendJson, sendJsonText, type App, type Call, type Fields } from "./http.js";
import { argsIn, INPUT_RULES } from "./inputs.js";
import { MOST_SCHEDULES } from "./limits.js";
import { submissionIn, RUN_FIELDS, type RunLimit } from "./run-routes.js";

export const PIPELINE_FIELDS = { pipeline: rules.TEXT, replace: rules.FLAG };
export const ARGS_FIELDS = { ...INPUT_RULES, replace: rules.FLAG };
export const SCHEDULE_FIELDS = {
  ...RUN_FIELDS,
  at: rules.TEXT,
  everyMs: rules.POSITIVE,
  cron: rules.TEXT,
  timeZone: rules.TEXT,
  overlap: rules.TEXT,
  missed: rules.TEXT,
  replace: rules.FLAG,
};

export function addSavedRoutes(api: App, context: ServerContext, runs: RunLimit): void {
  const { store } = context.where;
  const inputDirs = context.settings.inputDirs as string[];
  const collections = { pipeline: pipelineCollection, args: argsCollection };
  const change = (call: Call, known: Record<string, rules.Rule>): Promise<Fields> => {
    context.refuseIfOnlyShowing();
    return readBody(call, context.limits.maxBodyBytes, known);
  };
  const removal = (path: string, remove: (id: string) => Promise<void>): void =>
    void api.delete(`${path}/:id`, async (call) => {
      context.refuseIfOnlyShowing();
      await remove(call.req.param("id")!);
      return call.body(null, 204);
    });

  const refuseIfScheduled = async (id: string): Promise<void> => {
    const collection = scheduleCollection(store);
    const all = await withRecords(collection.store, "read", () => readSchedules(collection, () => {}));
    const user = all.find(({ order }) => order.args.includes(id) && order.settings.inputDirs === undefined);
    if (user) throw new HttpError(403, `The schedule "${user.id}" reads this set, and no request added it.`, "id");
  };

  api.get("/saved", async (call) => {
    const all = [];
    for (const [kind, collection] of Object.entries(collections))
      for (const stamp of await collection(store).list()) all.push({ kind, ...stamp });
    return sendJson(call, all);
  });

  api.get("/saved/pipelines/:id", async (call) =>
    sendJsonText(call, (await pipelineCollection(store).get(call.req.param("id"))).text),
  );

  api.put("/saved/pipelines/:id", async (call) => {
    const { pipeline: name, replace } = await change(call, PIPELINE_FIELDS);
    if (name === undefined) throw new HttpError(400, "Name the served pipeline that is to be saved.", "pipeline");
    const { pipeline, file, tasks } = await context.pipelines.find(name as string);
    const [id, module, copied] = [call.req.param("id"), moduleIn(file), savedIdIn(file)];
    const own =
      copied === undefined ? (module ? [module] : []) : modulesOf(await pipelineCollection(store).get(copied));
    await savePipeline(store, id, pipeline, { tasks: tasks ?? own, replace: replace as boolean }, loadTasks);
    return sendJson(call, { id }, 201);
  });

  removal("/saved/pipelines", (id) => pipelineCollection(store).remove(id));

  api.get("/saved/args/:id", async (call) =>
    sendJson(call, BY_NAME.mask(undefined, (await resolveArgs(store, call.req.param("id"))).inputs)),
  );

  api.put("/saved/args/:id", async (call) => {
    const body = await change(call, ARGS_FIELDS);
    if (!body.inputs && !body.texts) throw new HttpError(400, "Give the inputs to save.", "inputs");
    const [id, args] = [call.req.param("id"), argsIn(body)];
    // Whoever runs it later may set no limit on paths.
    new InputPaths(inputDirs, argsCollection(store).store.directory, args.inputs, {}).checkAhead([]);
    await refuseIfScheduled(id);
    await saveArgs(store, id, args, body.replace as boolean);
    return sendJson(call, { id, warning: secretsWarning(args.inputs) }, 201);
  });

  removal("/saved/args", (id) => argsCollection(store).remove(id));

  const schedules = () => listIn(context.where, () => {});

  api.get("/schedules", async (call) => sendJson(call, await schedules()));

  api.get("/schedules/:id", async (call) => {
    const found = (await schedules()).find(({ id }) => id === call.req.param("id"));
    if (!found) throw new HttpError(404, `There is no schedule ${show(call.req.param("id"))}.`, "id");
    return sendJson(call, found);
  });

  api.put("/schedules/:id", async (call) => {
    const id = call.req.param("id");
    const { file, options, args } = await submissionIn(context, await change(call, SCHEDULE_FIELDS));
    if ((await schedules()).filter((one) => one.id !== id).length >= MOST_SCHEDULES)
      throw new HttpError(429, `The store has ${MOST_SCHEDULES} schedules. Remove one.`);
    // It is checked against these, and keeps them. The other settings are up to the scheduler that fires it.
    const { resources, capacity } = context.settings as ScheduleOptions;
    const all: ScheduleOptions = { ...options, resources, capacity, inputDirs };
    return sendJson(call, await runs.within(() => addTo(context.places, id, file, all, args)), 201);
  });

  removal("/schedules", (id) => removeFrom(context.where, id));
}
