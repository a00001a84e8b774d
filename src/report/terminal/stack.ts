import { isAbsolute, sep } from "node:path";
import { fileURLToPath } from "node:url";
import type { RunError } from "../../model/result.js";
import { ownFolder } from "../../model/site.js";
import { plural } from "../../util/text.js";
import type { Thrown } from "../../values/failure.js";
import type { Style } from "./style.js";
import { safeLine, safeLines, shortPath } from "./text.js";

const FRAME = /^\s+at (async )?(?:(.*?) \((.*)\)|(.*))$/;
const POSITION = /^(.*?)(:\d+:\d+)$/;
/** The libraries that call into millrace's workers. */
const CARRIERS = /[\\/]node_modules[\\/](?:piscina|comlink)[\\/]/;
const MOST_FRAMES = 15;
const MOST_MESSAGE_LINES = 40;
/** V8 names an anonymous function after the options that follow it in the call, as in `task.retries`. */
const GUESSED_NAME = /^(?:Object\.)?(?:\w+\.)?task\.[\w.]+(?: \[as \w+\])?$|^<anonymous>$/;

export const VERBS: Record<RunError["kind"], string> = {
  threw: "threw",
  timeout: "timed out",
  crashed: "crashed",
  cancelled: "was cancelled",
};

function pathOf(place: string): string {
  try {
    return place.startsWith("file:") ? fileURLToPath(place) : place;
  } catch {
    return place;
  }
}

/** The frames of a stack that are not millrace's or Node's, as `at fit (search.ts:3:9)`. */
export function userFrames({ stack, message }: Pick<Thrown, "stack" | "message">): string[] {
  // The message may quote another stack.
  const quoted = message.includes("\n") ? stack.indexOf(message) : -1;
  return (quoted < 0 ? stack : stack.slice(quoted + message.length)).split("\n").flatMap((line) => {
    const [, awaited = "", caller, inBrackets, bare] = FRAME.exec(line) ?? [];
    const [, place, position] = POSITION.exec(inBrackets ?? bare ?? "") ?? [];
    if (place === undefined || place.startsWith("node:")) return [];
    const path = pathOf(place);
    if (path.startsWith(ownFolder + sep) || CARRIERS.test(path)) return [];
    const where = (isAbsolute(path) ? shortPath(path) : safeLine(path)) + position;
    return `at ${awaited}${caller && !GUESSED_NAME.test(caller) ? `${safeLine(caller)} (${where})` : where}`;
  });
}

/** `TypeError: message`, with the code unless the message has it already. */
export function headline({ name, message, code }: Thrown): string {
  const tag = code === undefined || (typeof code === "string" && message.includes(code)) ? "" : ` [${code}]`;
  return `${name}${tag}${message && `: ${message}`}`;
}

function firstOf(lines: string[], most: number, noun: string): string[] {
  return lines.length > most ? [...lines.slice(0, most), `… ${plural(lines.length - most, `more ${noun}`)}`] : lines;
}

/** An error and its causes, each with the user's frames. */
export function thrownLines(error: Thrown, style: Style): string[] {
  const lines: string[] = [];
  for (let thrown: Thrown | undefined = error; thrown; thrown = thrown.cause) {
    const text = (thrown === error ? "" : "Caused by ") + headline(thrown);
    lines.push(
      ...firstOf(safeLines(text), MOST_MESSAGE_LINES, "line").map(style.red),
      ...firstOf(userFrames(thrown), MOST_FRAMES, "frame").map(
        (frame) => `    ${frame.includes("node_modules") ? style.dim(frame) : frame}`,
      ),
    );
  }
  return lines;
}
