import { execFileSync, spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { end } from "./processes.mjs";
import { temporaryFolder, until } from "./project.js";
import { freePort } from "./redis.js";

/** A certificate that signs itself, for localhost and 127.0.0.1 unless `names` says otherwise. */
export function certificate(names = "DNS:localhost,IP:127.0.0.1") {
  const folder = temporaryFolder();
  const [key, cert] = [join(folder, "key.pem"), join(folder, "cert.pem")];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test".split(" ");
  const files = ["-keyout", key, "-out", cert];
  execFileSync("openssl", [...request, "-addext", `subjectAltName=${names}`, ...files], { stdio: "pipe" });
  return { key, cert };
}

/** A Redis or a Sentinel on a loopback port, from the lines of its config file. With `tls`, it speaks only that. */
export async function startConfigured(kind: "redis" | "sentinel", lines: string[], tls?) {
  const [port, dir] = [await freePort(), temporaryFolder()];
  const secure = tls && [
    "port 0",
    `tls-port ${port}`,
    "tls-replication yes",
    "tls-auth-clients no",
    `tls-cert-file ${tls.cert}`,
    `tls-key-file ${tls.key}`,
    `tls-ca-cert-file ${tls.cert}`,
  ];
  const config = join(dir, "redis.conf");
  writeFileSync(config, ["bind 127.0.0.1", `dir ${dir}`, ...(secure ?? [`port ${port}`]), ...lines, ""].join("\n"));
  const child = spawn("redis-server", [config, ...(kind === "sentinel" ? ["--sentinel"] : [])]);
  onTestFinished(() => end(child));
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  const says = (text: string) => until(() => output.includes(text), `${kind} to say "${text}"`);
  await says(kind === "sentinel" ? "+monitor" : "Ready to accept connections");
  return { port, child, says };
}
