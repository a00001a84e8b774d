import { once } from "node:events";
import { request } from "node:http";
import { expect } from "vitest";
import { z } from "zod";
import { openApi } from "../../src/serve/openapi.js";
import { CLI } from "../support/project.js";

export const SPEC = JSON.parse(JSON.stringify(openApi()));

export const OPERATIONS = Object.entries(SPEC.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, operation]) => ({ name: `${method.toUpperCase()} ${path}`, ...operation })),
);

export const validatorOf = (schema) =>
  z.fromJSONSchema(
    JSON.parse(JSON.stringify({ ...schema, $defs: SPEC.components.schemas }).replaceAll("components/schemas", "$defs")),
  );

/** A client that holds every answer to openapi.json. `ask("GET /runs")` gives `{ status, body, headers }`. */
export function clientOf(url, token) {
  const succeeded = new Set();
  const start = (line, body?, headers = {}) => {
    const [method, path] = line.split(" ");
    const all = { authorization: `Bearer ${token}`, ...headers };
    const sent = request(url, { method, path: `/api/v1${path}`, headers: all, agent: false });
    return sent.end(typeof body === "object" ? JSON.stringify(body) : body);
  };
  async function ask(line, sent?, headers?) {
    const [answer] = await once(start(line, sent, headers), "response");
    const text = (await answer.setEncoding("utf8").toArray()).join("");
    const [status, type] = [answer.statusCode, answer.headers["content-type"]];
    const body = type === "application/json" ? JSON.parse(text) : text;
    const asked = line.replace(" ", " /api/v1").split("?")[0];
    const operation = OPERATIONS.find(({ name }) => new RegExp(`^${name.replace(/\{\w+\}/g, "[^/]+")}$`).test(asked));
    if (operation) {
      expect(operation.responses, `${line}: ${text}`).toHaveProperty([status]);
      if (status !== 204) validatorOf(operation.responses[status].content[type].schema).parse(body);
      if (status < 300 && sent) validatorOf(operation.requestBody.content["application/json"].schema).parse(sent);
      if (status < 300) succeeded.add(operation.name);
    }
    return { status, body, headers: answer.headers };
  }
  return { ask, start, succeeded };
}

/** Starts `millrace serve` in a project. */
export async function serve(project, flags, env = {}) {
  const started = project.start([CLI, "serve", "--port", "0", ...flags], env);
  await Promise.race([once(started.child.stdout, "data"), started.done]);
  const [url, token = env.MILLRACE_TOKEN] = started.output.stdout.trim().split("#token=");
  expect(url, started.output.stderr).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
  return { ...started, ...clientOf(url, token) };
}

export const eventsIn = (text) =>
  [...text.matchAll(/^event: (.*)\ndata: (.*)$/gm)].map(([, name, data]) => [name, JSON.parse(data)]);
