// The web page: its static files, and the routes that only it uses.
//
// What is below /api needs the token, and all else is open to any client, so it may hold nothing of the store. The link
// ends in `#token=...`, which a browser never sends: the page reads it, and sends `Authorization: Bearer ...`.
import { EventEmitter } from "node:events";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { LOG_LEVELS, type LogLevel } from "../model/context.js";
import type { RecordedRun } from "../records/runs.js";
import { readAsset } from "../report/assets.js";
import { STYLE } from "../report/graph/svg-style.js";
import * as rules from "../util/rules.js";
import type { ServerContext } from "./context.js";
import { readQuery, type App, type Call } from "./http.js";
import { Views } from "./views.js";

export const VIEW_QUERY = { version: rules.TEXT };
export const VIEW_LOG_QUERY = { logLevel: rules.oneOf(LOG_LEVELS), search: rules.TEXT };

/** Emits a run's id, with its state, whenever a page has been shown that. */
export const shown = new EventEmitter<Record<string, [RecordedRun["state"]]>>();

const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
  "x-content-type-options": "nosniff",
};

/** Its addresses are relative, so that a proxy may serve it below a path. */
const DOCUMENT = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>millrace</title>
<link rel="icon" href="icon.svg">
<link rel="stylesheet" href="page.css">
<script defer src="page.js"></script>
</head>
<body>
<noscript>This page is drawn by a script. /api/v1/openapi.json describes the server's routes.</noscript>
</body>
</html>
`;
const ICON =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16" stroke-width="3.5" stroke-linecap="round">' +
  '<path d="M2 3h7" stroke="#3b73d4"/><path d="M5 8h9" stroke="#12897f"/><path d="M3 13h8" stroke="#e59a1c"/></svg>';

function send({ env: { outgoing } }: Call, type: string, body: string | Uint8Array, status = 200): Response {
  outgoing.writeHead(status, { ...HEADERS, "content-type": type }).end(body);
  return RESPONSE_ALREADY_SENT;
}

export function addPage(app: App, context: ServerContext): void {
  app.get("/", (call) => send(call, "text/html; charset=utf-8", DOCUMENT));
  app.get("/icon.svg", (call) => send(call, "image/svg+xml", ICON));
  app.get("/page.js", (call) => send(call, "text/javascript", readAsset("live-page.js")));
  app.get("/page.css", (call) => send(call, "text/css", readAsset("live-style.css") + STYLE));

  const [api, views] = [app.basePath("/api/v1"), new Views(context.where.store)];
  const runIn = (call: Call): Promise<RecordedRun> => context.withRun(call.req.param("id")!, (run) => run);

  api.get("/page/runs/:id", async (call) => {
    const { version } = readQuery(call, VIEW_QUERY);
    const run = await runIn(call);
    const view = views.ofRun(run);
    const json = await view.json;
    call.env.outgoing.once("finish", () => shown.emit(run.id, view.state));
    return version === view.version ? send(call, "application/json", "", 204) : send(call, "application/json", json);
  });

  api.get("/page/runs/:id/log", async (call) => {
    const { logLevel: level = "info", search = "" } = readQuery(call, VIEW_LOG_QUERY) as {
      logLevel?: LogLevel;
      search?: string;
    };
    return send(call, "application/json", await views.ask({ type: "log", run: await runIn(call), level, search }));
  });

  for (const [path, type] of [
    ["/diff", "diff"],
    ["/page/diff", "comparison"],
  ] as const) {
    api.get(`${path}/:before/:after`, async (call) =>
      send(call, "application/json", await views.ask({ type, ...call.req.param() })),
    );
  }
}
