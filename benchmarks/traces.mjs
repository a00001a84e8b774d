// Recorded scientific workflows in WfFormat, and what an ideal longest-path-first scheduler makes of them.
import { readFileSync } from "node:fs";

/** The tasks in an order where parents come first, each with its duration and the positions of its parents. */
export function readTrace(path, scale = 1) {
  const { specification, execution } = JSON.parse(readFileSync(path, "utf8")).workflow;
  const seconds = new Map(execution.tasks.map(({ id, runtimeInSeconds }) => [id, runtimeInSeconds]));
  const positions = new Map();
  const tasks = [];
  for (let left = specification.tasks; left.length > 0;) {
    const ready = left.filter(({ parents }) => parents.every((parent) => positions.has(parent)));
    if (ready.length === 0) throw new Error(`${path} has a cycle, or a parent that is no task.`);
    for (const { id, parents } of ready) {
      positions.set(id, tasks.length);
      tasks.push({ ms: seconds.get(id) * 1000 * scale, parents: parents.map((parent) => positions.get(parent)) });
    }
    left = left.filter(({ id }) => !positions.has(id));
  }
  return tasks;
}

/** For each task, the length of the longest path that starts with it. */
function ranksOf(tasks) {
  const ranks = tasks.map(({ ms }) => ms);
  for (let i = tasks.length - 1; i >= 0; i--) {
    for (const parent of tasks[i].parents) ranks[parent] = Math.max(ranks[parent], tasks[parent].ms + ranks[i]);
  }
  return ranks;
}

/** How long longest-path-first takes when nothing but the tasks costs time. */
export function simulate(tasks, workers) {
  const ranks = ranksOf(tasks);
  const waiting = [...tasks.keys()].sort((a, b) => ranks[b] - ranks[a]);
  const done = new Set();
  const running = [];
  let time = 0;
  while (done.size < tasks.length) {
    const next =
      running.length < workers ? waiting.findIndex((i) => tasks[i].parents.every((parent) => done.has(parent))) : -1;
    if (next >= 0) {
      const [i] = waiting.splice(next, 1);
      running.push({ i, end: time + tasks[i].ms });
    } else {
      const first = running.sort((a, b) => a.end - b.end).shift();
      time = first.end;
      done.add(first.i);
    }
  }
  return time;
}

/** Each task's distance from the start, which is right only if it ran after its parents. */
export function depthsOf(tasks) {
  const depths = [];
  for (const { parents } of tasks) depths.push(Math.max(0, ...parents.map((parent) => depths[parent])) + 1);
  return depths;
}
