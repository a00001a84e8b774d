// The task options that a component or a module sets: reading them, and the task that has them.
import { isDeepStrictEqual } from "node:util";
import type { AnyTaskOptions, TaskDefinition } from "../model/definitions.js";
import { FILE_OPTIONS, SENT_OPTIONS, TASK_OPTIONS, type FileOptionName } from "../model/task-options.js";
import type { Rule } from "../util/rules.js";
import type { Fields, Reader } from "./reader.js";

export type FileOptions = Pick<AnyTaskOptions, FileOptionName>;

/** These are read as they are written, so that the version 1.10 is not 1.1. */
const NAMES = FILE_OPTIONS.filter((key) => TASK_OPTIONS[key].file?.schema === "name");
const RULES: Record<string, Rule> = Object.fromEntries(
  FILE_OPTIONS.filter((key) => !NAMES.includes(key)).map((key) => {
    const { rule, file } = TASK_OPTIONS[key];
    return [key, [file?.expected ?? rule[0], rule[1]]];
  }),
);

export function readOptions(reader: Reader, fields: Fields): FileOptions {
  const names = NAMES.map((key) => [key, reader.name(fields.get(key), key)] as const);
  return { ...reader.settings(fields, RULES), ...Object.fromEntries(names.filter(([, name]) => name !== undefined)) };
}

/** The same task with other options. Unless they shape its key, it has the same results in the cache. */
export function withOptions(task: TaskDefinition, changes: FileOptions): TaskDefinition {
  const isChanged = (key: FileOptionName): boolean =>
    changes[key] !== undefined && !isDeepStrictEqual(changes[key], task.options[key]);
  const changed = (keys: readonly FileOptionName[]): FileOptions =>
    Object.fromEntries(keys.filter(isChanged).map((key) => [key, changes[key]]));
  return Object.freeze({
    ...task,
    options: Object.freeze({ ...task.options, ...changed(FILE_OPTIONS) }),
    ...(SENT_OPTIONS.some(isChanged) && { overrides: { ...task.overrides, ...changed(SENT_OPTIONS) } }),
  });
}
