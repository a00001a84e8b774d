import { relative, sep } from "node:path";
import type { Definition } from "../model/definitions.js";
import { digestOf, toHex } from "../values/digest.js";
import { projectRoot } from "./project.js";

/** All that goes into a task's keys except its inputs. */
export interface Scope {
  /** The results of the task are stored under this name. */
  readonly name: string;
  /** A hash for each piece of the scope, under a label for people. Comparing these explains a re-run. */
  readonly parts: Readonly<Record<string, string>>;
}

export const hashOf = (text: string, length: number): string => toHex(digestOf(text)).slice(0, length);

/** What the scopes of every version of a task start with. */
export function scopePrefix(taskName: string): string {
  return `${hashOf(taskName, 12)}-`;
}

/** Tells a definition from others of its name, and stays the same when the project moves or its code changes. */
export function definitionName({ name, ordinal, address }: Definition): string {
  const { origin } = address;
  const file = origin ? relative(projectRoot(origin), origin).replaceAll(sep, "/") : "";
  return JSON.stringify([name, file, ordinal]);
}
