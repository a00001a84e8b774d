import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer, request as forward } from "node:http";
import { connect, createServer as createTcpServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { describe, expect, onTestFinished, test } from "vitest";
import { scheduleCollection } from "../../src/cron/schedule.js";
import { savedArgs, schedules } from "../../src/index.js";
import { Project, temporaryFolder, until, valuesOf } from "../support/project.js";
import { freePort, lacksRedis, startRedis } from "../support/redis.js";
import { lacksS3, newMachine, openedAt, startS3 } from "./servers.js";

const text = async (store, name) => String(await store.readDocument(name));

/** Runs a pipeline, and calls `disturb` once its tasks are under way. */
async function expectRunToSurvive(url, disturb) {
  const project = Project.of(`
    export const step = task("step", async ({ i }) => { note("on"); await sleep(30); return { i, big: Buffer.alloc(1e5, i) }; });
    export default pipeline("p", () => ({ all: gather(step({ i: sweep(range(8)) }).i) }));`);
  const run = () => project.run(["--workers", "1", "--store", url], { TMPDIR: temporaryFolder() });
  const first = run();
  await Promise.race([first, until(() => project.notes().length > 0)]);
  await disturb();
  const { ok, stderr, outputs } = await first;
  expect(ok, stderr).toBe(true);
  expect(valuesOf(outputs.all)).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  expect((await run()).counts).toMatchObject({ ran: 0, cached: 8 });
}

/** An S3 server behind a proxy. Its `fault` sees each request, and names what goes wrong or gives the answer. */
async function faultyS3() {
  const target = new URL((await startS3()).url).searchParams.get("endpoint");
  const proxy = { fault: () => undefined, url: "", close: () => void server.close().closeAllConnections() };
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    const fault = proxy.fault(request, body);
    const reset = () => request.socket.resetAndDestroy();
    if (fault === "reset") return reset();
    if (Array.isArray(fault)) {
      const [status, code, message = "", headers] = fault;
      return response
        .writeHead(status, headers)
        .end(`<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
    }
    const { method, headers } = request;
    const relay = async (answer) => {
      const bytes = Buffer.concat(await answer.toArray());
      if (fault === "lose the answer") return reset();
      response.writeHead(answer.statusCode, answer.headers);
      if (fault !== "cut the answer") return response.end(bytes);
      response.write(bytes.subarray(0, bytes.length / 2), () => setTimeout(reset, 20));
    };
    forward(target + request.url, { method, headers }, relay)
      .on("error", reset)
      .end(body);
  }).listen(0, "127.0.0.1");
  onTestFinished(proxy.close);
  await once(server, "listening");
  proxy.url = `s3://bucket/team?endpoint=http://127.0.0.1:${server.address().port}`;
  return proxy;
}

/** Gives the faults in turn to the requests that match, and then none. */
function inTurn(pattern, ...faults) {
  const fault = ({ method, url }) => (pattern.test(`${method} ${url}`) ? faults.shift() : undefined);
  return Object.assign(fault, { left: faults });
}

describe.skipIf(lacksS3("the tests of outages of S3"))("S3", () => {
  test("a run survives resets, on a server with no conditional put, which saving refuses", async () => {
    const s3 = await faultyS3();
    let isDown = false;
    s3.fault = ({ headers }) => (isDown ? "reset" : headers["if-none-match"] && [501, "NotImplemented"]);
    await expectRunToSurvive(s3.url, async () => {
      isDown = true;
      await sleep(Number(process.env.TEST_OUTAGE_MS ?? 1000));
      isDown = false;
    });
    const store = await openedAt(s3.url);
    expect(await store.listDocuments("records")).toHaveLength(2);
    const args = savedArgs({ store: s3.url });
    await expect(args.save("a", { n: 1 })).rejects.toThrow(/does not implement If-None-Match.*--replace/);
    expect(await args.list()).toEqual([]);
    await args.save("a", { n: 2 }, { replace: true });
    expect(await args.load("a")).toEqual({ n: 2 });
  });

  test("no schedule fires on a server with no conditional put, and the scheduler says why", async () => {
    const s3 = await faultyS3();
    s3.fault = ({ headers }) => headers["if-none-match"] && [501, "NotImplemented"];
    const [key, order] = ["0123456789", { file: "p.ts", args: [], settings: {} }];
    const due = { key, since: 0, timing: { at: 1 }, overlap: "skip", missed: "once", order };
    await scheduleCollection(s3.url).put("due", due, true);
    const [lines, stop] = [[], new AbortController()];
    const all = schedules({ store: s3.url });
    await all.start({ signal: stop.signal, log: (line) => lines.push(line) > 1 && stop.abort() });
    expect(lines.slice(1)).toEqual([expect.stringMatching(/^warning: "due": .*If-None-Match.*another store/)]);
    expect(await all.list()).toMatchObject([{ id: "due", next: new Date(1), last: undefined }]);
  });

  test("transfers and appends that are cut arrive whole, and once", async () => {
    const s3 = await faultyS3();
    const [bytes, path] = [randomBytes(9e6), join(temporaryFolder(), "draft")];
    writeFileSync(path, bytes);
    newMachine();
    const store = await openedAt(s3.url);
    const [parts, end] = [
      inTurn(/partNumber=2/, "reset", [503, "SlowDown"]),
      inTurn(/POST.*uploadId/, "lose the answer"),
    ];
    s3.fault = (request) =>
      parts(request) ??
      (end.left.length
        ? end(request)
        : /uploadId/.test(request.url) && request.method !== "PUT" && [404, "NoSuchUpload"]);
    await store.putFile("abc", path);
    expect([...parts.left, ...end.left]).toEqual([]);

    for (const heedsRange of [true, false]) {
      newMachine();
      const [cuts, ranges] = [inTurn(/GET.*files/, "cut the answer", "reset", "cut the answer"), []];
      s3.fault = (request) => {
        ranges.push(request.headers.range);
        if (!heedsRange) delete request.headers.range;
        return cuts(request);
      };
      expect(readFileSync(await (await openedAt(s3.url)).getFile("abc")).equals(bytes)).toBe(true);
      expect(ranges.at(-1)).toMatch(/^bytes=[1-9]/);
    }

    for (const [i, pattern] of [
      /PUT.*documents/,
      /PUT.*appended/,
      /GET.*prefix=.*appended/,
      /GET.*appended\//,
    ].entries()) {
      s3.fault = inTurn(pattern, i < 2 ? "lose the answer" : "cut the answer");
      await store.appendDocument("a/b", Buffer.from(`${i}`));
      expect([await text(store, "a/b"), s3.fault.left]).toEqual(["0123".slice(0, i + 1), []]);
    }

    // It gets through, but the store gives up before it hears so.
    const hasty = await openedAt(`${s3.url}&timeout=0.6`);
    const lost = inTurn(/PUT.*appended/, "lose the answer");
    s3.fault = (request) => (lost.left.length > 0 ? lost(request) : "reset");
    await hasty.appendDocument("a/b", Buffer.from("4"));
    await expect(text(hasty, "a/b")).rejects.toThrow(/connection failed.*tried for 0\.\d s.*\?timeout=/);
    s3.fault = () => undefined;
    await until(() => hasty.readDocument("a/b").catch(() => false));
    expect(await text(hasty, "a/b")).toBe("01234");
  });

  test("deletes with Content-MD5, and does not repeat what is refused", async () => {
    const s3 = await faultyS3();
    const store = await openedAt(s3.url);
    for (const name of ["d/1", "d/2", "kept"]) await store.writeDocument(name, Buffer.of(1));
    s3.fault = ({ method, headers }, body) => {
      const isRight = headers["content-md5"] === createHash("md5").update(body).digest("base64");
      const isSigned = headers.authorization.includes("content-md5");
      return method === "POST" && !(isRight && isSigned && !headers["x-amz-checksum-crc32"]) && [400, "InvalidRequest"];
    };
    await store.removeDocuments("d");
    expect(await store.listDocuments("d")).toEqual([]);

    for (const [answer, fix] of [
      [[403, "SignatureDoesNotMatch"], "Check the credentials"],
      [[400, "InvalidRequest"], "the server's log"],
      [[400, "AuthorizationHeaderMalformed", "no key"], "the server's log"],
      [[501, "NotImplemented"], "the server's log"],
      [[400, "AuthorizationHeaderMalformed", "the region 'x' is wrong"], "?region=NAME"],
      [[301, "PermanentRedirect", "", { "x-amz-bucket-region": "eu-west-1" }], "?region=eu-west-1"],
    ]) {
      s3.fault = inTurn(/./, answer);
      const { message } = await openedAt(s3.url).catch((error) => error);
      expect([message.includes(fix), message.includes("region")], message).toEqual([true, fix.includes("region")]);
    }

    s3.fault = () => undefined;
    const hasty = await openedAt(`${s3.url}&timeout=0.6`);
    s3.close();
    await expect(hasty.listScopes()).rejects.toThrow(/ECONNREFUSED.*tried for/);
    const { message } = await openedAt(s3.url).catch((error) => error);
    expect(message).toContain("ECONNREFUSED");
    expect(message).not.toMatch(/tried for|region/);
  });
});

describe.skipIf(lacksRedis("the tests of outages of Redis"))("Redis", () => {
  async function redisToDemote(...flags) {
    const redis = await startRedis(...flags);
    const admin = new Redis(redis.url).on("error", () => {});
    onTestFinished(() => admin.disconnect());
    const nobody = await freePort();
    const [demote, promote] = [() => admin.replicaof("127.0.0.1", nobody), () => admin.replicaof("NO", "ONE")];
    return { ...redis, admin, demote, promote };
  }

  test("a run survives READONLY", async () => {
    const { url, admin, demote, promote } = await redisToDemote();
    await expectRunToSurvive(url, async () => {
      await demote();
      await sleep(Number(process.env.TEST_OUTAGE_MS ?? 500));
      await promote();
    });
    expect(await admin.info("errorstats")).toContain("READONLY");
  });

  test("appends that are refused keep their order, and a lasting READONLY is explained", async () => {
    const { url, demote, promote } = await redisToDemote();
    const [store, hasty] = [await openedAt(url), await openedAt(`${url}?timeout=0.3`)];
    await demote();
    const first = store.appendDocument("a", Buffer.from("1"));
    await expect(hasty.putResults("s", [["k", "v"]])).rejects.toThrow(/READONLY.*primary.*tried for 0\.\d s/);
    await promote();
    await Promise.all([first, store.appendDocument("a", Buffer.from("2"))]);
    expect(await text(store, "a")).toBe("12");
  });

  test("a transaction that is aborted or cut in two is sent again, unless Redis is full", async () => {
    const { port } = await redisToDemote();
    const aborted = (reason) => `+OK\r\n+QUEUED\r\n+QUEUED\r\n-EXECABORT Transaction discarded because of${reason}\r\n`;
    const faults = [(client) => client.write(aborted(" previous errors.")), (client) => client.end("+OK\r\n")];
    const proxy = createTcpServer((client) => {
      const server = connect(port, "127.0.0.1").on("error", () => {});
      client.on("error", () => {}).on("close", () => server.destroy());
      client.on("data", (sent) =>
        sent.includes("multi") && faults.length > 0 ? faults.shift()(client) : server.write(sent),
      );
      server.pipe(client);
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void proxy.close());
    await once(proxy, "listening");
    const [url, path] = [`redis://127.0.0.1:${proxy.address().port}`, join(temporaryFolder(), "draft")];
    const put = async (id) => (writeFileSync(path, "whole"), (await openedAt(url)).putFile(id, path));
    newMachine();
    await put("abc");
    newMachine();
    expect([readFileSync(await (await openedAt(url)).getFile("abc"), "utf8"), faults]).toEqual(["whole", []]);

    faults.push((client) => client.write(aborted(": OOM command not allowed when used memory > 'maxmemory'.")));
    await expect(put("def")).rejects.toThrow("Redis is full");
  });

  test("waits while Redis loads its data", async () => {
    const slowly = ["--key-load-delay", "3000", "--loading-process-events-interval-bytes", "1024"];
    const { url, admin } = await redisToDemote("--enable-debug-command", "yes", ...slowly);
    const store = await openedAt(url);
    for (let i = 0; i < 100; i++) await admin.set(`filler${i}`, randomBytes(1024));
    let isLoaded = false;
    const reload = admin.debug("RELOAD").finally(() => (isLoaded = true));
    let count = 0;
    for (; !isLoaded; count++) await store.appendDocument("a", Buffer.from("x"));
    await reload;
    expect(await store.readDocument("a")).toHaveLength(count);
    expect(await admin.info("errorstats")).toContain("LOADING");
  });
});
