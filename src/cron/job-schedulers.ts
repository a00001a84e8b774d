import type * as BullMQ from "bullmq";
import { hashOf } from "../cache/scope.js";
import { loadOptional } from "../store/optional.js";
import { atMost, connectRedis, queueError, shownUrl } from "../store/redis-connection.js";
import type { Store } from "../store/store.js";
import { messageOf } from "../util/text.js";
import type { Schedule } from "./schedule.js";
import { isTiming, nextAfter } from "./timing.js";

/** Changes with what a job or a pattern holds, and with the version of stored schedules. */
const JOB_VERSION = 1;
const FEATURE = "A scheduler with --queue";
/** A firing that is this late has lost its job, as when Redis restarts with no data. */
const OVERDUE_MS = 3000;
const CLOSING_MS = 2000;
const TIDY = { removeOnComplete: true, removeOnFail: true };

/** BullMQ's job schedulers, one for each schedule in the store. A job holds nothing but the key of its schedule. */
export interface JobSchedulers {
  readonly location: string;
  keys(): Promise<Set<string>>;
  /** Sees to it that a job comes for the firing that is due at `due`. */
  keep(schedule: Schedule, due: number, isKnown: boolean): Promise<void>;
  drop(key: string): Promise<void>;
  close(): Promise<void>;
}

/** BullMQ would read a cron text with a parser of its own. Its `pattern` is our timing instead, as JSON. */
function repeatStrategy(after: number, { pattern }: BullMQ.RepeatOptions): number | undefined {
  try {
    const timing: unknown = JSON.parse(pattern!);
    return isTiming(timing) ? nextAfter(timing, after) : undefined;
  } catch {
    return undefined;
  }
}

export async function openJobSchedulers(
  url: string,
  store: Store,
  fire: (key: unknown) => Promise<void>,
  warn: (problem: unknown) => void,
): Promise<JobSchedulers> {
  const [{ Queue, Worker }] = loadOptional<[typeof BullMQ, unknown]>(FEATURE, "bullmq", "ioredis");
  const location = shownUrl(url);
  const connection = await connectRedis(url, FEATURE).catch((error: unknown) => {
    throw queueError(url, error);
  });
  // Neither stores that share a Redis nor releases may drop each other's job schedulers.
  const name = `schedules-v${JOB_VERSION}-${hashOf(store.location, 12)}`;
  const options = { connection, prefix: "millrace", settings: { repeatStrategy } };
  const complain = (error: unknown): void =>
    warn(`The queue at ${location}: ${messageOf(error) || "it cannot be reached"}`);
  const queue = new Queue(name, options).on("error", complain);
  // One job at a time among all schedulers, so that each sees the firing before it, on any store.
  const oneAtATime = (): Promise<unknown> => queue.setGlobalConcurrency(1);
  await oneAtATime();
  const work = (job: BullMQ.Job<{ key?: unknown } | null>): Promise<void> => fire(job.data?.key).catch(warn);
  const worker = new Worker(name, work, options).on("error", complain);
  const drop = async (key: string): Promise<void> => void (await queue.removeJobScheduler(key));

  return {
    location,
    keys: async () => new Set((await queue.getJobSchedulers()).map(({ key }) => key)),
    async keep({ key, timing }, due, isKnown) {
      if (due === Infinity) return isKnown ? drop(key) : undefined;
      if (!isKnown) {
        await oneAtATime();
        await queue.upsertJobScheduler(
          key,
          { pattern: JSON.stringify(timing) },
          { name: "fire", data: { key }, opts: TIDY },
        );
      }
      // A new job scheduler knows nothing of the times before it.
      if (Date.now() - due >= (isKnown ? OVERDUE_MS : 0))
        await queue.add("fire", { key }, { ...TIDY, jobId: `late-${key}` });
    },
    drop,
    async close() {
      // A gentle close waits for Redis, which may be away.
      await atMost(CLOSING_MS, Promise.allSettled([worker.close(), queue.close()]));
      void worker.disconnect().catch(() => {});
      connection.disconnect();
    },
  };
}
