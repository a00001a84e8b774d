import { once } from "node:events";
import { existsSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { Redis } from "ioredis";
import { describe, expect, onTestFinished, test } from "vitest";
import { CLI, Project, temporaryFolder, until } from "../support/project.js";
import { lacksRedis, startRedis } from "../support/redis.js";
import { describeStore } from "./conformance.js";
import { newMachine, openedAt, storeAt } from "./servers.js";

function draft(content) {
  const path = join(temporaryFolder(), "draft");
  writeFileSync(path, content);
  return path;
}

function clientOf(url) {
  const client = new Redis(url);
  onTestFinished(() => client.disconnect());
  return client;
}

describe.skipIf(lacksRedis("the tests of the Redis store"))("Redis", () => {
  describeStore("redis://", async () => {
    const { url } = await startRedis();
    newMachine();
    return () => storeAt(url);
  });

  test("prefixes keep stores apart, reading creates nothing, and a later format is refused", async () => {
    const { url } = await startRedis();
    const client = clientOf(url);
    const reader = await openedAt(url, "read");
    expect(await client.dbsize()).toBe(0);
    await (await openedAt(`${url}?prefix=other`)).putResults("s", [["k", "v"]]);
    expect(await reader.listScopes()).toEqual([]);
    await client.set("other:store:format", "2");
    await expect(openedAt(`${url}?prefix=other`)).rejects.toThrow("It has format 2");
  });

  test("a damaged copy is fetched again, and what is damaged on the server reads as missing", async () => {
    const { url } = await startRedis();
    newMachine();
    const [store, client] = [await openedAt(url), clientOf(url)];
    await store.putFile("abc", draft("x".repeat(2e6)));
    writeFileSync(await store.getFile("abc"), "y".repeat(2e6));
    expect(readFileSync(await store.getFile("abc")).includes("y")).toBe(false);
    await client.hdel("millrace:store:files:abc", "1");
    await client.hset("millrace:store:results:s", "k", "not a result");
    newMachine();
    expect(await (await openedAt(url)).getFile("abc")).toBeUndefined();
    expect(await store.getResults("s", ["k"])).toEqual([undefined]);
  });

  test("the local cache drops old copies, but none that is in use or recent", async () => {
    const url = `${(await startRedis()).url}?cacheGb=0.000000001`;
    newMachine();
    const [holder, other] = [await openedAt(url), await openedAt(url)];
    const paths = [];
    for (const id of ["held", "old", "recent"]) {
      await other.putFile(id, draft(id));
      paths.push(await holder.getFile(id));
    }
    for (const id of ["old", "recent"]) holder.releaseFile(id);
    await holder.listScopes();
    for (const path of paths.slice(0, 2)) utimesSync(path, 1, 1);
    await other.close();
    expect(paths.map((path) => existsSync(path))).toEqual([true, false, true]);
  });

  test("an append whose answer was lost is not made twice", async () => {
    const { port } = await startRedis();
    let answersToDrop = 0;
    const proxy = createServer((near) => {
      const far = connect(port, "127.0.0.1");
      near.on("error", () => {}).pipe(far.on("error", () => {}));
      far.on("data", (bytes) => (answersToDrop > 0 && answersToDrop-- ? near.destroy() : near.write(bytes)));
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void proxy.close());
    await once(proxy, "listening");
    const store = await openedAt(`redis://127.0.0.1:${proxy.address().port}`);
    answersToDrop = 1;
    await store.appendDocument("a", Buffer.from("once"));
    expect([answersToDrop, String(await store.readDocument("a"))]).toEqual([0, "once"]);
  });

  test("waits for a restart, fails after its timeout, and works again later", async () => {
    const redis = await startRedis();
    const [patient, hasty] = [await openedAt(redis.url), await openedAt(`${redis.url}?timeout=0.2`)];
    await redis.stop();
    const put = patient.putResults("s", [["k", "v"]]);
    await expect(hasty.listScopes()).rejects.toThrow("has not answered for 0.2 s");
    await redis.start();
    await put;
    await until(() => hasty.hasResults("s").catch(() => false));
  });

  test("a full Redis is explained, and keeps no part of the file", async () => {
    const { url } = await startRedis("--maxmemory", "3mb");
    const store = await openedAt(url);
    await expect(store.putFile("abc", draft(Buffer.alloc(8e6)))).rejects.toThrow("Redis is full");
    expect(await clientOf(url).keys("*")).toEqual(["millrace:store:format"]);
  });

  test("Ctrl-C ends a run whose Redis is gone", async () => {
    const redis = await startRedis();
    const project = Project.of(`
      export const slow = task("slow", async () => { note("on"); await sleep(100); return { x: 1 }; });
      export default pipeline("p", () => slow({ i: sweep(range(5000)) }));`);
    const args = [CLI, "run", "pipeline.ts", "--workers", "1", "--store", `${redis.url}?timeout=600`];
    const { child, done, output } = project.start(args, { TMPDIR: temporaryFolder() });
    await until(() => project.notes().length > 0 || child.exitCode !== null);
    await redis.stop();
    await until(() => project.notes().length > 2 || child.exitCode !== null);
    child.kill("SIGINT");
    expect((await done).code, output.stderr).toBe(130);
  });
});
