// `millrace serve`: a thin face on the library, over HTTP. Only what starts a server loads this folder.
//
// Invariants: nothing below /api answers without the token; a request chooses among what the operator gave, and names
// no module or store; and runs are detached, so the server holds nothing that they need.
import { once } from "node:events";
import { createServer, type Server as HttpServer } from "node:http";
import { isIPv6, type AddressInfo } from "node:net";
import { resolve } from "node:path";
import { getRequestListener } from "@hono/node-server";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { Hono } from "hono";
import type { FileFlags } from "../api/pipeline-file.js";
import { TOKEN_VARIABLE } from "../config/variables.js";
import { runScheduler } from "../cron/runner.js";
import { queueOf, SUBMIT_RULES, type Places } from "../detached/run-spec.js";
import { checkOptions, storeIn } from "../records/access.js";
import { InvalidError } from "../util/errors.js";
import { messageOf, show } from "../util/text.js";
import { statOf } from "../values/file-digests.js";
import { Access, isLoopback, takeToken } from "./access.js";
import { HttpError, refusalFor } from "./errors.js";
import { ServerContext } from "./context.js";
import { readQuery, sendJson, type App, type Call } from "./http.js";
import { DEFAULT_PORT, LIMITS, type Limits } from "./limits.js";
import { openApi, takesNoQuery } from "./openapi.js";
import { addPage } from "./page.js";
import { loadServed, Pipelines } from "./pipelines.js";
import { addRecordRoutes } from "./record-routes.js";
import { addRunRoutes, RunLimit } from "./run-routes.js";
import { addSavedRoutes } from "./saved-routes.js";

/** How long a server that closes waits for the answers that are still being made. */
const CLOSE_TIMEOUT_MS = 1000;

export interface ServerOptions extends Partial<Limits>, Pick<FileFlags, "tasks" | "var"> {
  /** The pipelines, named as for `millrace run`. With none, the server only shows the store. */
  readonly files?: readonly string[];
  readonly store?: string;
  readonly queue?: string;
  /** Options for the runs and the warm workers. */
  readonly settings?: Readonly<Record<string, unknown>>;
  readonly port?: number;
  readonly host?: string;
  readonly allowHost?: readonly string[];
  readonly allowDir?: readonly string[];
  readonly log?: (line: string) => void;
}

export interface Server {
  /** Such as `http://127.0.0.1:7420`. */
  readonly url: string;
  readonly token: string;
  /** What to print. It holds the token only if that was made here. */
  readonly link: string;
  /** Cancels the requests to warm workers. Runs go on. */
  close(): Promise<void>;
}

function answerError(error: unknown, call: Call, context: ServerContext): Response {
  const { outgoing } = call.env;
  const refusal = refusalFor(error);
  if (!refusal) context.log(`${call.req.method} ${call.req.routePath} failed: ${(error as Error).stack}`);
  if (outgoing.headersSent) return (outgoing.destroy(), RESPONSE_ALREADY_SENT);
  if (refusal?.status === 401) outgoing.setHeader("www-authenticate", "Bearer");
  if (refusal?.status === 429) outgoing.setHeader("retry-after", "1");
  return sendJson(call, (refusal ?? new HttpError(500, messageOf(error))).body, refusal?.status ?? 500);
}

export function appFor(context: ServerContext, access: Access): App {
  const app: App = new Hono();
  app.use((call, next) => {
    const { headers } = call.env.incoming;
    access.checkSite(headers);
    // By the path that the router goes by, so that no spelling gets past.
    if (call.req.path.startsWith("/api")) access.checkToken(headers);
    // Otherwise `?force=all` would be passed over in silence.
    const route = call.env.incoming.url!.includes("?") ? call.req.matchedRoutes.at(-1) : undefined;
    if (route && takesNoQuery(route.method, route.path)) readQuery(call, {});
    return next();
  });
  app.onError((error, call) => answerError(error, call, context));
  app.notFound((call) => {
    const { method, path } = call.req;
    const allowed = ["GET", "POST", "PUT", "DELETE"].filter((one) => app.router.match(one, path)[0].length > 1);
    if (allowed.length > 0) call.env.outgoing.setHeader("allow", allowed.join(", "));
    const message = `There is no route ${method} ${show(path)}. /api/v1/openapi.json lists the routes.`;
    return answerError(new HttpError(allowed.length > 0 ? 405 : 404, message), call, context);
  });
  const [api, runs] = [app.basePath("/api/v1"), new RunLimit(context)];
  addRunRoutes(api, context, runs);
  addRecordRoutes(api, context);
  addSavedRoutes(api, context, runs);
  api.get("/openapi.json", (call) => sendJson(call, openApi()));
  addPage(app, context);
  return app;
}

function existingFolder(path: string): string {
  if (statOf(path)?.isDirectory()) return path;
  throw new InvalidError(`--allow-dir ${path}: There is no folder ${resolve(path)}.`);
}

async function listen(server: HttpServer, port: number, address: string): Promise<string> {
  if (port > 65_535) throw new InvalidError(`--port must be at most 65535, not ${port}.`);
  if (address === "") throw new InvalidError("--host is empty. To listen on every address, give 0.0.0.0.");
  try {
    await once(server.listen(port, address), "listening");
  } catch (cause) {
    const isTaken = (cause as NodeJS.ErrnoException).code === "EADDRINUSE";
    const why = isTaken ? "It is in use. Give another --port, or 0 for any free one." : messageOf(cause);
    throw new InvalidError(`The server cannot listen on port ${port} of ${address}. ${why}`, { cause });
  }
  const name = address === "0.0.0.0" || address === "::" ? "localhost" : isIPv6(address) ? `[${address}]` : address;
  return `http://${name}:${(server.address() as AddressInfo).port}`;
}

/** Resolves once it listens. Call it before workers start, as they would inherit the token's variable. */
export async function startServer(options: ServerOptions = {}): Promise<Server> {
  const { token, isMade } = takeToken();
  const { files = [], store, queue, port = DEFAULT_PORT, host: address = "127.0.0.1", log = () => {} } = options;
  const access = new Access(token, address, options.allowHost ?? []);
  const places: Places = { store, queue };
  const keepsRuns = store !== "memory";
  if (keepsRuns || files.length === 0) storeIn({ store }, {});
  queueOf(places);
  const defaults = options.settings ?? {};
  checkOptions(defaults, SUBMIT_RULES);
  const { tmux: _tmux, ...ofRuns } = defaults;
  const settings = { ...ofRuns, inputDirs: (options.allowDir ?? []).map(existingFolder) };
  const limits = { ...LIMITS };
  for (const name of Object.keys(LIMITS) as (keyof Limits)[]) limits[name] = options[name] ?? LIMITS[name];

  const given = await loadServed(files, { tasks: options.tasks, var: options.var, store });
  const pipelines = new Pipelines(given, store, { ...settings, tmux: false });
  const app = appFor(new ServerContext(places, pipelines, settings, limits, log), access);
  const server = createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  const url = await listen(server, port, address);

  log(
    `Serving ${[...given.keys()].join(", ") || "the store"}${isMade ? "" : `, to those who have ${TOKEN_VARIABLE}`}.`,
  );
  if (!isLoopback(address)) log("warning: Other machines can connect, and HTTP is not encrypted.");
  const stop = new AbortController();
  const scheduler =
    keepsRuns && given.size > 0
      ? runScheduler(places, { defaults, log, signal: stop.signal }).catch((error: unknown) =>
          log(`warning: No schedule will fire. ${messageOf(error)}`),
        )
      : undefined;

  async function close(): Promise<void> {
    const closed = once(server.close(), "close");
    stop.abort();
    await Promise.all([pipelines.close(), scheduler]);
    server.closeIdleConnections();
    const timer = setTimeout(() => server.closeAllConnections(), CLOSE_TIMEOUT_MS);
    await closed;
    clearTimeout(timer);
  }
  return { url, token, link: isMade ? `${url}/#token=${token}` : `${url}/`, close };
}
