// The web page: its static files, and the routes that only it uses.
//
// What is below /api needs the token, and all else is open to any client, so it may hold nothing of the store. The link
// ends in `#token=...`, which a browser never sends: the page reads it, and sends `Authorization: Bearer ...`.
import type { Host } from "./host.js";
import type { App } from "./http.js";

export function addPage(app: App, _host: Host): void {
  app.get("/", (call) => call.text("This is millrace. /api/v1/openapi.json describes its routes.\n"));
}
