// One contender's server. It prints its address, and answers each message with its live memory.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { pathTo } from "./harness.mjs";

const { name, store } = JSON.parse(process.argv[2]);

setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");
process.on("message", () => {
  collect();
  collect();
  const { heapUsed, external } = process.memoryUsage();
  process.send((heapUsed + external) / 2 ** 20);
});

if (name === "bare") {
  const { Piscina } = await import("piscina");
  const pool = new Piscina({ filename: pathTo("peers/work.mjs"), minThreads: 2, maxThreads: 2 });
  const server = createServer((request, response) => {
    let body = "";
    request.on("data", (chunk) => (body += chunk));
    request.on("end", async () => {
      const value = await pool.run({ rounds: 0, ...JSON.parse(body).inputs });
      response.setHeader("content-type", "application/json").end(JSON.stringify({ outputs: { value } }));
    });
  });
  server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}/`));
} else {
  const file = `${pathTo("pipelines.mjs")}#${name}`;
  process.argv.splice(2, Infinity, "serve", file, "--port", "0", "--workers", "2", "--store", store, "--quiet");
  createRequire(import.meta.url)("../dist/cli.cjs");
}
