import { isPlainObject } from "../model/args.js";
import { ISOLATIONS, type WorkerGroup } from "../model/context.js";
import { definitionOf, type TaskDefinition } from "../model/definitions.js";
import * as rules from "../util/rules.js";
import { show, suggest } from "../util/text.js";
import { meets, seatWorkers, type Seat } from "./resources.js";
import { routeOf } from "./routes.js";

type Groups = Readonly<Record<string, WorkerGroup>>;

export const HOOKS_RULE: rules.Rule = [
  'a list of tasks, since a worker cannot be sent a function: [task("warm", () => { ... })]',
  (value) => Array.isArray(value) && value.every((hook) => definitionOf(hook)?.kind === "task"),
];

/** The definitions of hooks that have passed `HOOKS_RULE`. */
export function hookTasks(hooks: WorkerGroup["onStart"] = []): TaskDefinition[] {
  return hooks.map((hook) => definitionOf(hook) as TaskDefinition);
}

const RULES: Record<keyof WorkerGroup, rules.Rule> = {
  replicas: rules.wholeFrom(1),
  resources: ['a list, such as ["gpu:0"]', Array.isArray],
  isolation: rules.oneOf(ISOLATIONS),
  onStart: HOOKS_RULE,
  maxBuffered: rules.wholeFrom(1),
};

/**
 * The seats of the groups that `tasks` name, numbered from `first`. `given` are the run's settings, which go over the
 * pipeline's `defaults` one field at a time.
 */
export function seatGroups(
  tasks: readonly TaskDefinition[],
  defaults: Groups,
  given: Groups,
  first: number,
  problems: string[],
): Seat[] {
  const seats: Seat[] = [];
  for (const group of new Set(tasks.flatMap(({ options }) => options.group ?? []))) {
    const layers = [defaults, given].map((groups): unknown => (Object.hasOwn(groups, group) ? groups[group] : {}));
    const found = layers.flatMap((layer) =>
      isPlainObject(layer) ? rules.checkOptions(layer, RULES) : [`Its settings must be an object, not ${show(layer)}.`],
    );
    const {
      replicas,
      resources = [],
      isolation,
      onStart,
      maxBuffered,
    } = found.length > 0 ? ({} as WorkerGroup) : (Object.assign({}, ...layers) as WorkerGroup);
    const cores = (): object[] =>
      Array.from({ length: replicas ?? 1 }, (_, i) => ({ id: `${group}:${i}`, kind: "cpu" }));
    for (const seat of seatWorkers(resources.length > 0 ? resources : cores(), replicas, found)) {
      seats.push({ ...seat, index: first + seats.length, group, isolation, onStart: hookTasks(onStart), maxBuffered });
    }
    problems.push(...found.map((problem) => `The group "${group}": ${problem}`));
  }
  return seats;
}

export function checkGroupNames(given: Groups, tasks: readonly TaskDefinition[], problems: string[]): void {
  const used = tasks.flatMap(({ options }) => options.group ?? []);
  for (const name of Object.keys(given).filter((name) => !used.includes(name))) {
    problems.push(`No task is in the group "${name}". ${suggest(name, used, "groups")}`);
  }
}

/** The seats of the task's group, or the common ones if it is in none that has seats. */
export function seatsOpenTo(seats: readonly Seat[], { options }: TaskDefinition): Seat[] {
  const group = seats.some((seat) => seat.group === options.group) ? options.group : undefined;
  return seats.filter((seat) => seat.group === group);
}

export function seatsFor(seats: readonly Seat[], task: TaskDefinition): Seat[] {
  if (seats[0]?.route !== undefined) return seats.filter(({ route }) => route === routeOf(task));
  return seatsOpenTo(seats, task).filter(({ resource }) => meets(resource, task.options.needs));
}
