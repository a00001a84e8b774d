import { mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Bucket } from "../../src/store/s3/bucket.js";
import { s3Address } from "../../src/store/remote/address.js";
import { describeStore } from "./conformance.js";
import { lacksS3, newMachine, openedAt, startS3, storeAt } from "./servers.js";

describe.skipIf(lacksS3("the tests of the S3 store"))("S3", () => {
  describeStore("s3://", async () => {
    const { url } = await startS3();
    newMachine();
    return () => storeAt(url);
  });

  test("100,000 results and 1,000 appends take a few requests", async () => {
    const { url, requests } = await startS3();
    const results = Array.from({ length: 100_000 }, (_, i) => [`key${i}`, `result${i}`]);
    const writer = await openedAt(url);
    await writer.putResults("s", results);
    for (let i = 0; i < 1000; i++) await writer.appendDocument("a/b", Buffer.from("x"));
    await writer.close();
    const reader = await openedAt(url);
    const keys = results.map(([key]) => key);
    expect((await reader.getResults("s", keys)).join()).toBe(results.map(([, result]) => result).join());
    expect(await reader.readDocument("a/b")).toHaveLength(1000);
    expect(requests().length).toBeLessThan(40);
  });

  test("lists and deletes more than 1,000 objects", async () => {
    const { url, dir, requests } = await startS3();
    const bucket = new Bucket(s3Address(`${url}&timeout=300`));
    mkdirSync(join(dir, "bucket/team/d"), { recursive: true });
    for (let i = 0; i < 1003; i++) writeFileSync(join(dir, `bucket/team/d/${i}._S3rver_object`), "");
    const names = (await bucket.list("d/")).map(({ name }) => name);
    expect(new Set(names).size).toBe(1003);
    // One stays: s3rver can fail a batch that empties a folder, and the SDK then sends it again.
    await bucket.remove(names.slice(1));
    expect(requests()).toEqual(["GET", "GET", "POST", "POST"]);
    expect(await bucket.list("d/")).toHaveLength(1);
    bucket.close();
  });

  test("writers that append at once agree on who was first, and lose nothing", async () => {
    const { url } = await startS3();
    const stores = await Promise.all([0, 1, 2].map(() => openedAt(url, "read")));
    await stores[0].writeDocument("a", Buffer.of());
    const firsts = await Promise.all(
      stores.map(async (store, i) => {
        await store.appendDocument("a", Buffer.of(i));
        return (await store.readDocument("a"))[0];
      }),
    );
    expect(new Set(firsts).size).toBe(1);
    expect([...(await stores[0].readDocument("a"))].sort()).toEqual([0, 1, 2]);
  });

  test("a replaced document loses what others appended", async () => {
    const { url } = await startS3();
    const [first, second] = [await openedAt(url), await openedAt(url)];
    await first.appendDocument("a", Buffer.from("old"));
    expect(String(await first.readDocument("a"))).toBe("old");
    await second.writeDocument("a", Buffer.from("new"));
    await first.appendDocument("a", Buffer.from("+"));
    expect(String(await first.readDocument("a"))).toBe("new+");
  });

  test("explains a later format, a missing bucket and a server that is down", async () => {
    const { url, at, dir, stop } = await startS3();
    await openedAt(url);
    const folder = join(dir, "bucket/team");
    for (const name of readdirSync(folder)) renameSync(join(folder, name), join(folder, name.replace("v1", "v2")));
    await expect(openedAt(url)).rejects.toThrow("It has format 2");
    await expect(openedAt(at("absent"))).rejects.toThrow("Create the bucket");
    await stop();
    await expect(openedAt(url)).rejects.toThrow(/ECONNREFUSED.*that the server is running/);
  });
});
