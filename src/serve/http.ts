// Reading requests and writing answers. Answers go straight to Node's response: a web `Response` is cheap only where
// the adapter replaces the global class, which the user's code in this process would then get too.
import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { HttpBindings } from "@hono/node-server";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import type { Context, Hono } from "hono";
import { toJson } from "../records/json.js";
import { decodeJsonBytes, parseJsonText } from "../util/json-text.js";
import { isPlainObject } from "../util/objects.js";
import type { Rule } from "../util/rules.js";
import { masked } from "../util/secrets.js";
import { messageOf, show, suggest } from "../util/text.js";
import { HttpError, type Problem } from "./errors.js";
import { MAX_BODY_DEPTH } from "./limits.js";

export type App = Hono<{ Bindings: HttpBindings }>;
export type Call = Context<{ Bindings: HttpBindings }>;
export type Fields = Record<string, unknown>;

const CHUNK_CHARACTERS = 2 ** 16;

const headersFor = (type: string): Record<string, string | number> => ({
  "content-type": type,
  "cache-control": "no-store",
  "x-content-type-options": "nosniff",
});

export function sendJsonText({ env: { outgoing } }: Call, text: string, status = 200): Response {
  const headers = headersFor("application/json");
  headers["content-length"] = Buffer.byteLength(text);
  outgoing.writeHead(status, headers).end(text);
  return RESPONSE_ALREADY_SENT;
}

/** Any value that a task can return, as the commands print it. */
export const sendJson = (call: Call, value: unknown, status = 200): Response =>
  sendJsonText(call, toJson(value), status);

const signals = new WeakMap<Socket, AbortSignal>();

/** Aborts when the client goes away. A signal is dear to make, so the requests of a connection share one. */
export function clientGone({ env: { incoming } }: Call): AbortSignal {
  const { socket } = incoming;
  let signal = signals.get(socket);
  if (signal) return signal;
  const controller = new AbortController();
  if (socket.destroyed) controller.abort();
  else socket.once("close", () => controller.abort());
  signals.set(socket, (signal = controller.signal));
  return signal;
}

/** Sends pieces no faster than the client takes them, so that a slow one costs no memory. An empty piece flushes. */
export async function sendPieces(
  call: Call,
  type: string,
  pieces: (gone: AbortSignal) => Iterable<string> | AsyncIterable<string>,
): Promise<Response> {
  const { outgoing, incoming } = call.env;
  const signal = clientGone(call);
  outgoing.writeHead(200, headersFor(type));
  let text = "";
  try {
    for await (const piece of incoming.method === "HEAD" ? [] : pieces(signal)) {
      signal.throwIfAborted();
      text += piece;
      if (piece !== "" && text.length < CHUNK_CHARACTERS) continue;
      if (!outgoing.write(text)) await once(outgoing, "drain", { signal });
      text = "";
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  outgoing.end(text);
  return RESPONSE_ALREADY_SENT;
}

/** All the items together may be too long for one string. */
export function sendList(call: Call, items: readonly unknown[]): Promise<Response> {
  return sendPieces(call, "application/json", function* () {
    yield "[";
    for (const [i, item] of items.entries()) yield `${i > 0 ? "," : ""}${toJson(item)}`;
    yield "]";
  });
}

function readBytes(incoming: IncomingMessage, most: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const refuse = (): void => reject(new HttpError(413, `A body may have at most ${most} bytes (--max-body-bytes).`));
    if (Number(incoming.headers["content-length"]) > most) return refuse();
    const chunks: Buffer[] = [];
    let size = 0;
    incoming.on("data", (chunk: Buffer) => ((size += chunk.length) > most ? refuse() : chunks.push(chunk)));
    incoming.on("end", () => resolve(Buffer.concat(chunks)));
    incoming.on("error", () => reject(new HttpError(400, "The body was cut short.")));
  });
}

function isTooDeep(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth > MAX_BODY_DEPTH || Object.values(value).some((item) => isTooDeep(item, depth + 1));
}

/** The fields of a JSON body, each held to its rule. No body counts as `{}`. */
export async function readBody(call: Call, most: number, known: Readonly<Record<string, Rule>>): Promise<Fields> {
  const bytes = await readBytes(call.env.incoming, most);
  let body: unknown;
  try {
    body = bytes.length === 0 ? {} : parseJsonText(decodeJsonBytes(bytes));
  } catch (error) {
    throw new HttpError(400, `The body is not valid JSON. ${messageOf(error)}`, "body");
  }
  if (!isPlainObject(body)) throw new HttpError(400, 'The body must be an object, such as { "inputs": {} }.', "body");
  if (isTooDeep(body)) throw new HttpError(400, `The body is nested more than ${MAX_BODY_DEPTH} deep.`, "body");
  return checked(body, known, "field");
}

/** The parameters of the query, each held to its rule. Those in `lists` may be repeated. */
export function readQuery(call: Call, known: Readonly<Record<string, Rule>>, lists: readonly string[] = []): Fields {
  const entries = Object.entries(call.req.queries()).map(([name, texts]) => {
    if (lists.includes(name)) return [name, texts] as const;
    if (texts.length > 1) throw new HttpError(400, `${name} is given twice.`, name);
    return [name, texts[0]] as const;
  });
  return checked(Object.fromEntries(entries), known, "parameter");
}

function hintFor(field: string, fields: Fields, known: readonly string[], noun: string): string {
  if (known.length === 0) return "It has no query. Any fields go in a JSON body.";
  const lacksInputs = known.includes("inputs") && !("inputs" in fields || "texts" in fields);
  const place = lacksInputs ? ` A pipeline's input goes in { "inputs": { ${JSON.stringify(field)}: ... } }.` : "";
  return suggest(field, known, `${noun}s`) + place;
}

function checked(fields: Fields, known: Readonly<Record<string, Rule>>, noun: string): Fields {
  const problems: Problem[] = [];
  for (const field of Object.keys(fields)) {
    const rule = Object.hasOwn(known, field) ? known[field] : undefined;
    if (rule?.[1](fields[field])) continue;
    const message = rule
      ? `${field} must be ${rule[0]}, not ${show(masked(fields[field]))}.`
      : `This route takes no ${noun} ${show(field)}. ${hintFor(field, fields, Object.keys(known), noun)}`;
    problems.push({ message, field });
  }
  if (problems.length > 0) throw new HttpError(400, problems);
  return fields;
}
