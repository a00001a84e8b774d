// Starts a server and loads it. It writes to bare sockets, since a full client would take more of the CPU than either
// server, and hide the difference between them.
import { fork } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { work } from "../dist/bench/shapes.js";
import { check, pathTo } from "./harness.mjs";

const { name, connections, warmUp, count, rounds } = JSON.parse(process.argv[2]);
const env = { ...process.env, MILLRACE_TOKEN: "bench" };
const server = fork(pathTo("http-server.mjs"), [process.argv[2]], { env, stdio: ["ignore", "pipe", "inherit", "ipc"] });
process.on("exit", () => server.kill());
const { host, hostname, port } = new URL(String(await once(server.stdout, "data")));
const head = `POST /api/v1/pipelines/${name}/requests HTTP/1.1\r\nHost: ${host}\r\nAuthorization: Bearer bench\r\n`;

let sent = 0;

function askUntil(total) {
  const socket = connect(port, hostname).setNoDelay().setEncoding("utf8");
  let [seed, answer] = [0, ""];
  const ask = () => {
    if (sent >= total) return socket.end();
    const body = JSON.stringify({ inputs: { seed: (seed = sent++), rounds } });
    socket.write(`${head}Content-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
  };
  socket.on("data", (text) => {
    answer += text;
    if (!answer.endsWith("}")) return;
    const { value } = JSON.parse(answer.slice(answer.indexOf("\r\n\r\n"))).outputs;
    // Doing all the work again would take a core from the server.
    if (!rounds || seed % 100 === 0) check(answer, value, work(seed, rounds ?? 0));
    answer = "";
    ask();
  });
  ask();
  return once(socket, "close");
}

const load = (total) => Promise.all(Array.from({ length: connections }, () => askUntil(total)));
const liveMb = async () => (server.send("memory"), (await once(server, "message"))[0]);

await load(warmUp);
const before = await liveMb();
const start = performance.now();
await load(warmUp + count);
const rate = (count / (performance.now() - start)) * 1000;
check("The number of requests", sent, warmUp + count);
console.log(JSON.stringify({ rate, before, after: await liveMb() }));
server.kill();
await once(server, "exit");
