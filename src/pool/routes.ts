import { sortFields } from "../context/texts.js";
import type { TaskDefinition } from "../model/definitions.js";
import type { Seat } from "./resources.js";

/** On a cluster, tasks with the same route suit the same workers, and share a queue and its batches. */
export function routeOf({ name, options: { needs = {}, isolation, concurrency = 1 } }: TaskDefinition): string {
  return JSON.stringify([needs, isolation, concurrency > 1 && [name, concurrency]], sortFields);
}

/** A seat for each route, which stands for all the agents' workers that serve it. */
export function seatRoutes(tasks: readonly TaskDefinition[]): Seat[] {
  return [...new Set(tasks.map(routeOf))].map((route, index) => ({
    index,
    resource: { id: `queue:${index}`, kind: "queue" },
    env: {},
    isolation: "process",
    route,
  }));
}
