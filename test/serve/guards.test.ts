import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { Access } from "../../src/serve/access.js";
import { ServerContext } from "../../src/serve/context.js";
import { LIMITS } from "../../src/serve/limits.js";
import { Pipelines } from "../../src/serve/pipelines.js";
import { appFor, startServer } from "../../src/serve/server.js";
import { clientOf, OPERATIONS } from "./support.js";

const store = mkdtempSync(join(tmpdir(), "millrace-test-"));
let server, ask;

beforeAll(async () => {
  vi.stubEnv("MILLRACE_TOKEN", "sesame");
  server = await startServer({ store, port: 0, maxBodyBytes: 200, allowHost: ["lab.example"] });
  ({ ask } = clientOf(server.url, "sesame"));
});

afterAll(async () => {
  await server.close();
  rmSync(store, { recursive: true });
});

test("openapi.json has exactly the routes that there are, and describes each field", () => {
  const host = new ServerContext({}, new Pipelines(new Map(), store, {}), {}, LIMITS, () => {});
  const routes = appFor(host, new Access("t", "127.0.0.1", []))
    .routes.filter(({ path }) => path.startsWith("/api/v1/"))
    .map(({ method, path }) => `${method} ${path.replace(/:(\w+)(\{.*\})?/g, "{$1}")}`);
  expect(OPERATIONS.map(({ name }) => name).sort()).toEqual(routes.sort());
  expect(OPERATIONS.flatMap(({ parameters }) => parameters).filter(({ schema }) => !schema)).toEqual([]);
});

test("a given token leaves the environment, and is not in the link", () => {
  expect([process.env.MILLRACE_TOKEN, server.link]).toEqual([undefined, `${server.url}/`]);
});

test("every route needs the token", async () => {
  for (const { name } of OPERATIONS) {
    const line = name.replace("/api/v1", "").replace(/[{}]/g, "");
    expect((await ask(line, undefined, { authorization: "" })).status, name).toBe(401);
  }
  expect((await fetch(`${server.url}/%61pi/v1/runs`)).status).toBe(401);
});

test.each([
  [{ authorization: "Bearer sesamE" }, 401],
  [{ authorization: "Bearer sesame2" }, 401],
  [{ authorization: "sesame" }, 401],
  [{ authorization: "bearer sesame" }, 200],
  [{ host: "other.example" }, 403],
  [{ host: "127.0.0.1.other.example" }, 403],
  [{ host: "localhost:9000" }, 200],
  [{ host: "[::1]:9000" }, 200],
  [{ host: "lab.example" }, 200],
  [{ origin: "https://other.example" }, 403],
  [{ origin: "null" }, 403],
  [{ host: "localhost:9000", origin: "http://localhost:3000" }, 403],
  [{ host: "localhost:9000", origin: "http://localhost:9000" }, 200],
  [{ origin: "https://lab.example" }, 200],
])("the headers %o give %i", async (headers, status) => {
  expect((await ask("GET /runs", undefined, headers)).status).toBe(status);
});

test("off loopback, an address will do as the Host, but no unknown name", () => {
  const access = new Access("t", "0.0.0.0", []);
  expect(() => access.checkSite({ host: "192.0.2.1:7420" })).not.toThrow();
  expect(() => access.checkSite({ host: "other.example" })).toThrow("--allow-host");
});

test.each([
  ["POST /runs", "{", 400, "body"],
  ["POST /runs", "[]", 400, "body"],
  ["POST /runs", '{ "inputs": { "id": 12345678901234567891 } }', 400, "body"],
  ["POST /runs", `{ "inputs": ${"[".repeat(50)}${"]".repeat(50)} }`, 400, "body"],
  ["POST /runs", {}, 400, "pipeline"],
  ["POST /runs", { pipeline: "a", inputs: [] }, 400, "inputs"],
  ["POST /runs", { pipeline: "a", texts: { n: 1 } }, 400, "texts"],
  ["POST /runs", { pipeline: "a", args: "args.json" }, 400, "args"],
  ...["store", "queue", "tasks", "context", "inputDirs"].map((name) => ["POST /runs", { [name]: "x" }, 400, name]),
  ["POST /runs", { pipeline: "package.json" }, 404, "pipeline"],
  ["POST /runs", { pipeline: "a".repeat(200) }, 413, undefined],
  ["POST /pipelines/a/requests", {}, 404, "pipeline"],
  ["GET /runs?store=elsewhere", undefined, 400, "store"],
  ["POST /pipelines/a/requests?force=all", {}, 400, "force"],
  ["GET /runs/a/result?wait=true", undefined, 400, "wait"],
  ["GET /runs?limit=0", undefined, 400, "limit"],
  ["GET /runs/nothing", undefined, 404, undefined],
  ["GET /runs/package.json/logs", undefined, 404, undefined],
  ["GET /results/fit?where=rate", undefined, 400, "where"],
  ["GET /saved/args/nothing", undefined, 404, undefined],
  ["PUT /saved/args/a", { inputs: {} }, 403, undefined],
  ["DELETE /schedules/a", undefined, 403, undefined],
  ["GET /nothing", undefined, 404, undefined],
  ["DELETE /runs", undefined, 405, undefined],
])("%s with %j gives %i", async (line, sent, expected, field) => {
  const { status, body } = await ask(line, sent);
  expect([status, body.field, typeof body.error]).toEqual([expected, field, "string"]);
});

test("an input that is sent as a field is told where it goes", async () => {
  expect((await ask("POST /pipelines/a/requests", { text: "hi" })).body.error).toContain('{ "inputs": { "text": ');
});

test("a body that does not say its length is cut off too", async () => {
  expect((await ask("POST /runs", " ".repeat(201), { "transfer-encoding": "chunked" })).status).toBe(413);
});

test("a port that is taken, and a folder that is missing, are refused", async () => {
  await expect(startServer({ store, port: Number(new URL(server.url).port) })).rejects.toThrow("It is in use");
  await expect(startServer({ store, allowDir: ["nowhere"] })).rejects.toThrow("There is no folder");
});
