// Warm requests through `millrace serve`, beside a bare node:http server in front of piscina.
import { roundsPerMicrosecond } from "../dist/bench/shapes.js";
import { pathTo, runNode, withFolder } from "./harness.mjs";

const load = (spec) => JSON.parse(runNode([pathTo("http-client.mjs"), JSON.stringify(spec)]).stdout);

const contenders = (spec) => ({
  millrace: () => load({ ...spec, name: "echo", store: "memory" }),
  "millrace, cache: false": () => withFolder((store) => load({ ...spec, name: "uncached", store })),
  "millrace, durable": () => withFolder((store) => load({ ...spec, name: "echo", store })),
});

export function http(report) {
  for (const connections of [1, 16]) {
    const spec = { connections, warmUp: 10_000, count: 10_000 };
    const all = Object.entries({ "node:http and piscina": () => load({ ...spec, name: "bare" }), ...contenders(spec) });
    const rates = report.compare(
      `warm requests over HTTP, of one empty task, on ${connections} connection${connections > 1 ? "s" : ""}`,
      "a second",
      Object.fromEntries(all.map(([who, run]) => [who, () => run().rate])),
    );
    const ratio = rates.millrace / rates["node:http and piscina"];
    report.target(`HTTP requests, ${connections} at a time, over a bare server's`, ratio, { atLeast: 0.7 });
  }
  const spec = { connections: 16, warmUp: 4000, count: 4000, rounds: Math.round(1000 * roundsPerMicrosecond()) };
  report.compare("the same of a 1 ms task, on 16 connections", "a second", {
    "node:http and piscina": () => load({ ...spec, name: "bare" }).rate,
    millrace: () => load({ ...spec, name: "busy", store: "memory" }).rate,
  });
}

export function httpMemory(report) {
  for (const [who, run] of Object.entries(contenders({ connections: 16, warmUp: 20_000, count: 180_000 }))) {
    const { before, after } = run();
    report.note(
      `HTTP, ${who}: live memory ${before.toFixed(1)} MB after 20,000 requests, ${after.toFixed(1)} MB after 200,000`,
    );
    if (who === "millrace")
      report.target("live memory, 200,000 HTTP requests over 20,000", after / before, { atMost: 1.1 });
  }
}
