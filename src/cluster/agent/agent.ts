import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import { now } from "../../../workers/clock.js";
import { droppedShared } from "../../../workers/reclaim.js";
import { projectOf } from "../../cache/project.js";
import { readOptions, type RunSettings } from "../../config/run-options.js";
import { addSharingSlots, countsAmounts, holdsOf, ofMachine, totalsOf, unmetAmounts } from "../../executor/amounts.js";
import { Attachments } from "../../executor/attachments.js";
import { DEFAULT_GRACE_MS, TICK_MS } from "../../executor/executor.js";
import { Workspace } from "../../executor/workspace.js";
import { usesOf, type PipelineDefinition, type TaskDefinition } from "../../model/definitions.js";
import { pipelineIn } from "../../model/pipeline-argument.js";
import { Environment } from "../../observe/observations.js";
import { checkDeviceKinds } from "../../pool/devices.js";
import { slotsFor } from "../../pool/groups.js";
import { workerSlots, type WorkerSlot } from "../../pool/resources.js";
import { warningLine } from "../../report/terminal/lines.js";
import { LogFeed } from "../../report/terminal/log-feed.js";
import { LogFormat } from "../../report/terminal/log-format.js";
import { styleOf, wantsColor } from "../../report/terminal/style.js";
import { safeLine, shortPath } from "../../report/terminal/text.js";
import { storeFor, withStore } from "../../store/open.js";
import { atMost } from "../../store/redis-connection.js";
import type { Store } from "../../store/store.js";
import { InvalidError } from "../../util/errors.js";
import { plural, show } from "../../util/text.js";
import { FileDigests } from "../../values/file-digests.js";
import { linkTo, watchConnection, type Link } from "../bull.js";
import type { GroupMessage } from "../wire.js";
import { ClientRuns } from "./client-runs.js";
import { Consumer } from "./consumer.js";
import { FileCopies } from "./file-copies.js";
import { addGroupSlots, slotSetsOf } from "./group-slots.js";
import { untilStopped } from "./until-stopped.js";
import { LoadedTasks } from "./loaded-tasks.js";
import { SlotAllocator } from "./slot-allocator.js";
import { AgentSlot } from "./slot.js";

const DEFAULT_LOCK_MS = 20_000;
const LEAST_LOCK_MS = 500;
/** How long past the grace period a stopping agent waits for Redis to take its last reports. */
const STOP_TIMEOUT_MS = 3000;
const SAME_WARNING_EVERY_MS = 10_000;

export interface AgentOptions extends RunSettings {
  /** How long a job stays this agent's without a renewal. */
  readonly lockMs?: number;
  /** How long the agent stays without work. By default, for ever. */
  readonly idleTimeoutMs?: number | undefined;
  /** The tasks that a run may name as start-up hooks. */
  readonly hooks?: readonly TaskDefinition[];
  /** Stops the agent. */
  readonly signal: AbortSignal;
}

interface Setting {
  readonly pipeline: PipelineDefinition;
  readonly options: RunSettings;
  readonly lockMs: number;
  readonly idleTimeoutMs: number | undefined;
  readonly slots: readonly WorkerSlot[];
  readonly store: Store;
  readonly loadedTasks: LoadedTasks;
  readonly groups: ReadonlyMap<string, GroupMessage>;
}

function slotsServing(slots: readonly WorkerSlot[], task: TaskDefinition, { capacity }: RunSettings): WorkerSlot[] {
  const { group } = task.options;
  if (group !== undefined && !slots.some((slot) => slot.group === group)) return [];
  return unmetAmounts(slots, task, ofMachine(usesOf(task)), capacity).length > 0 ? [] : slotsFor(slots, task);
}

function settingFor(
  value: unknown,
  { lockMs = DEFAULT_LOCK_MS, idleTimeoutMs, hooks, ...given }: AgentOptions,
): Setting {
  const pipeline = pipelineIn(value);
  const problems: string[] = [];
  const options = readOptions(given, problems);
  const slots = workerSlots(options.resources ?? [], options.workers, problems);
  const store = storeFor(options.store, problems);
  if (given.queue === undefined)
    problems.push("An agent needs the cluster's Redis. Give --queue redis://HOST:PORT, or set MILLRACE_QUEUE.");
  if (store.location === "memory")
    problems.push(
      'An agent shares values through the store, so it cannot be "memory". Give --store the one that runs use.',
    );
  if (options.isolation === "inline")
    problems.push("An agent's own thread renews its locks, so no task may run inline. Choose thread or process.");
  if (!(lockMs >= LEAST_LOCK_MS && Number.isSafeInteger(lockMs)))
    problems.push(`--lock-ms must be a whole number, ${LEAST_LOCK_MS} or more, not ${show(lockMs)}.`);
  const loadedTasks = new LoadedTasks(pipeline, hooks);
  const tasks = [...loadedTasks.routes.values()];
  checkDeviceKinds(
    slots.map(({ resource }) => resource),
    tasks,
    problems,
  );
  const groups = addGroupSlots(slots, tasks, pipeline, problems);
  addSharingSlots(slots, tasks);
  const needs = tasks.map((task) => {
    const resources = groups.get(task.options.group ?? "")?.resources ?? [];
    return { ...task.options.needs, ...ofMachine(usesOf(task)), ...(resources.length > 0 && { resources }) };
  });
  if (slots.length > 0 && !tasks.some((task) => slotsServing(slots, task, options).length > 0))
    problems.push(
      `This agent could run no task of "${pipeline.name}". They need ${needs.map(show).join(" or ") || "nothing"}: add that with --resource, --workers or --capacity.`,
    );
  if (problems.length > 0) throw new InvalidError(problems);
  return { pipeline, options, lockMs, idleTimeoutMs, slots, store, loadedTasks, groups };
}

async function serve(
  { pipeline, options, lockMs, idleTimeoutMs, slots, store, loadedTasks, groups }: Setting,
  link: Link,
  signal: AbortSignal,
): Promise<void> {
  const { graceMs = DEFAULT_GRACE_MS, logLevel = "info", quiet } = options;
  // Containers can have the same host name and process id.
  const agent = `${hostname().replace(/[^\w.-]/g, "_")}-${process.pid}-${randomBytes(2).toString("hex")}`;
  const style = styleOf(wantsColor());
  const print = (lines: readonly string[]): void =>
    void (lines.length > 0 && process.stderr.write(`${lines.join("\n")}\n`));
  let last = { message: "", time: 0 };
  const say = (message: string): void => {
    if (message === last.message && now() - last.time < SAME_WARNING_EVERY_MS) return;
    last = { message, time: now() };
    print([warningLine(message, style)]);
  };
  watchConnection(link, say);

  const workspace = new Workspace(store, `agent-${agent}`, slots);
  const attachments = new Attachments(store, true);
  attachments.useScratch(workspace.scratch);
  const isCounted = countsAmounts([...loadedTasks.routes.values()], options.capacity);
  const routes = [...loadedTasks.routes].map(([route, task], id) => {
    const suited = slotsServing(slots, task, options).map(({ index }) => index);
    const holds = isCounted ? holdsOf(slots, task, ofMachine(usesOf(task))) : undefined;
    return { route, task, lane: { id, slots: suited, concurrency: task.options.concurrency ?? 1, holds } };
  });
  const lanes = routes.map(({ lane }) => lane);
  const names = { runId: agent, runName: pipeline.name, project: "default" };
  const { callees, scopes } = loadedTasks;
  const environment = new Environment(projectOf(pipeline.address.origin), store.directory, new FileDigests());
  const workers = { names, options, slots, lanes, callees, scopes, environment, workspace };
  const agentSlots = slots.map((slot) => new AgentSlot(slot, workers));
  attachments.onFree((id, sharedBytes) => {
    for (const slot of agentSlots) slot.forget(id);
    droppedShared(sharedBytes);
  });
  const clientRuns = new ClientRuns(link, attachments, graceMs);
  clientRuns.start();

  const setup = {
    agent,
    pipeline: pipeline.name,
    link,
    store,
    lockMs,
    loadedTasks,
    clientRuns,
    attachments,
    fileCopies: new FileCopies(store, environment, workspace.scratch),
    say,
    allocator: new SlotAllocator(isCounted ? { lanes, totals: totalsOf(slots, options.capacity) } : undefined),
  };
  const consumers = routes
    .filter(({ lane }) => lane.slots.length > 0)
    .map(({ route, task, lane }) => {
      const all = { slots: lane.slots.map((slot) => agentSlots[slot]!), lane };
      return new Consumer(route, slotSetsOf(all, task, groups.get(task.options.group ?? "")), setup);
    });
  const feed = quiet ? undefined : new LogFeed({ workers: workspace.workers, logLevel }, new LogFormat(style), style);
  const startedAt = now();
  const timers = [
    setInterval(() => agentSlots.forEach((slot) => slot.poll()), TICK_MS),
    setInterval(() => print(feed?.poll(now() - startedAt) ?? []), 10 * TICK_MS),
  ];
  try {
    await Promise.all(consumers.map((consumer) => consumer.ready()));
    const common = slots.filter(({ group }) => group === undefined);
    const ids = [...new Set(slots.map(({ resource }) => resource.id))].join(", ");
    const who = `Agent ${agent} is ready for "${pipeline.name}" on ${link.address}, with ${plural(common.length, "worker")} (${ids})`;
    print([safeLine(who, Infinity), `  ${style.dim("logs:")} ${shortPath(workspace.logDir)}`]);
    print([await untilStopped(signal, agentSlots, idleTimeoutMs)]);
    await atMost(graceMs + STOP_TIMEOUT_MS, Promise.all(consumers.map((consumer) => consumer.stop(graceMs))));
  } finally {
    timers.forEach(clearInterval);
    clientRuns.stop();
    await Promise.all(agentSlots.map((slot) => slot.close(graceMs)));
    workspace.close();
  }
}

/** Runs a pipeline's tasks for a cluster until the signal aborts. Rejects if it cannot start. */
export async function runAgent(pipeline: unknown, options: AgentOptions): Promise<void> {
  const setting = settingFor(pipeline, options);
  const link = await linkTo(setting.options.queue!);
  try {
    await withStore(setting.store, "write", () => serve(setting, link, options.signal));
  } finally {
    link.redis.disconnect();
  }
}
