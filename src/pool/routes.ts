import { sortFields } from "../context/texts.js";
import type { TaskDefinition } from "../model/definitions.js";
import type { WorkerSlot } from "./resources.js";

/** On a cluster, tasks with the same route suit the same workers, and share a queue and its batches. */
export function routeOf({ name, options: { needs = {}, isolation, concurrency = 1 } }: TaskDefinition): string {
  return JSON.stringify([needs, isolation, concurrency > 1 && [name, concurrency]], sortFields);
}

/** A slot for each route, which stands for all the agents' workers that serve it. */
export function routeSlots(tasks: readonly TaskDefinition[]): WorkerSlot[] {
  return [...new Set(tasks.map(routeOf))].map((route, index) => ({
    index,
    resource: { id: `queue:${index}`, kind: "queue" },
    env: {},
    isolation: "process",
    route,
  }));
}
