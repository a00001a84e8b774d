import { spawn } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { devNull } from "node:os";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { storeFor } from "../../src/store/open.js";
import { skipsUnless } from "../support/optional.js";
import { end } from "../support/processes.mjs";
import { inheritedEnv, ROOT, temporaryFolder, until } from "../support/project.js";

/** From here on this process has an empty cache of files, as another machine would. Gives its temporary folder. */
export function newMachine() {
  const folder = temporaryFolder();
  vi.stubEnv("TMPDIR", folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  return folder;
}

export function storeAt(url) {
  const problems = [];
  const store = storeFor(url, problems);
  if (problems.length > 0) throw new Error(problems.join("\n"));
  return store;
}

export async function openedAt(url, access = "write") {
  const store = storeAt(url);
  await store.open(access);
  onTestFinished(() => store.close());
  return store;
}

export const S3_SECRET = "s3cret-of-the-bucket";
export const S3_ENV = {
  AWS_ACCESS_KEY_ID: "S3RVER",
  AWS_SECRET_ACCESS_KEY: S3_SECRET,
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_PROFILE: "",
  AWS_SESSION_TOKEN: "",
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
};

/** s3rver ignores If-None-Match, and lets a reader see half an object. This adds the one, and takes requests in turn. */
const S3RVER = `
const server = new (require("s3rver"))({ address: "127.0.0.1", port: 0, silent: true, directory: process.argv[1],
  allowMismatchedSignatures: true, configureBuckets: [{ name: "bucket" }] });
server.run().then(({ port }) => {
  const fs = require("node:fs");
  const [serve] = server.httpServer.listeners("request");
  let turn = Promise.resolve();
  server.httpServer.removeAllListeners("request").on("request", (request, response) => {
    fs.appendFileSync(process.argv[2], request.method + "\\n");
    const file = process.argv[1] + request.url.split("?")[0] + "._S3rver_object";
    turn = turn.then(() => {
      if (request.headers["if-none-match"] && fs.existsSync(file)) response.writeHead(412).end();
      else return serve(request, response);
    });
  });
  console.log(port);
});`;

export const lacksS3 = (tests: string) =>
  skipsUnless(existsSync(join(ROOT, "node_modules/s3rver")), tests, "s3rver is not installed");

/** An S3-compatible server of this test's own, on a loopback port, and credentials for it in this process. */
export async function startS3() {
  const [dir, log] = [temporaryFolder(), join(temporaryFolder(), "requests")];
  // It makes the tokens of paged listings with DES.
  const child = spawn(process.execPath, ["--openssl-legacy-provider", "-e", S3RVER, dir, log], {
    cwd: ROOT,
    env: inheritedEnv(),
  });
  const stop = () => end(child);
  onTestFinished(stop);
  let port = "";
  child.stdout.on("data", (text) => (port += text));
  await until(() => port.includes("\n"), "s3rver");
  for (const [name, value] of Object.entries(S3_ENV)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const at = (path) => `s3://${path}?endpoint=http://127.0.0.1:${port.trim()}`;
  const requests = () => readFileSync(log, "utf8").split("\n").slice(0, -1);
  return { url: at("bucket/team"), at, dir, stop, requests, child };
}
