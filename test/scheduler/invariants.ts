import { State } from "../../src/scheduler/vertex-table.js";
import type { Scheduler } from "../../src/scheduler/scheduler.js";

/** Far cheaper than `expect`, which matters after every event. */
export function check(holds: boolean, what: string, vertex?: number): void {
  if (!holds) throw new Error(vertex === undefined ? what : `${what} (vertex ${vertex})`);
}

/** Recounts all that the scheduler keeps a running count of. `held` is the values that it has not released. */
export function checkCounts(
  scheduler: Scheduler,
  sources: number[][],
  held: Map<number, number>,
  lanes: number,
  pinned: Set<number>,
) {
  const { state, blockers, readers, bytes, policy, tolerant } = scheduler.table;
  const reading = sources.map((_, vertex) => (pinned.has(vertex) ? 1 : 0));
  const queued = new Array(lanes).fill(0);
  let active = 0;
  for (let vertex = 0; vertex < sources.length; vertex++) {
    const now = state[vertex];
    if (now >= State.Done) continue;
    let unfinished = 0;
    for (const source of sources[vertex]) {
      reading[source]++;
      if (tolerant[vertex] && state[source] > State.Done) continue;
      if (state[source] !== State.Done) unfinished++;
      else check(held.has(source), "a value was released while a reader needs it", source);
      check(now !== State.Waiting || state[source] <= State.Done, "waits for what will never come", vertex);
    }
    check(blockers[vertex] === unfinished, "blockers differ from a recount", vertex);
    if (now === State.Waiting) check(unfinished > 0, "waits for nothing", vertex);
    else active++;
    if (now === State.Ready || now === State.Queued || now === State.Held)
      check(unfinished === 0, "is ready too soon", vertex);
    const phase = policy[vertex]?.phase;
    const isOpen = phase === undefined || phase === scheduler.table.openPhase;
    if (now === State.Held) check(!isOpen && !scheduler.stopped, "is held for no reason", vertex);
    if (now === State.Queued || now === State.Assigned || now === State.Resting)
      check(isOpen, "is under way outside its phase", vertex);
    if (now === State.Queued) queued[policy[vertex].lane]++;
    if (now === State.Queued || now === State.Resting) check(!scheduler.stopped, "is due after a stop", vertex);
  }
  let heldBytes = 0;
  for (let vertex = 0; vertex < sources.length; vertex++) {
    check(readers[vertex] === reading[vertex], "readers differ from a recount", vertex);
    check(bytes[vertex] === (held.get(vertex) ?? -1), "bytes differ from what is held", vertex);
    check(!held.has(vertex) || reading[vertex] > 0, "a value is held for nobody", vertex);
    heldBytes += held.get(vertex) ?? 0;
  }
  check(scheduler.heldBytes === heldBytes, "heldBytes differs from a recount");
  check(scheduler.active === active, "active differs from a recount");
  queued.forEach((count, lane) => check(scheduler.queuedIn(lane) === count, "queued differs from a recount"));
}
