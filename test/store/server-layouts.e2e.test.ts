import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { Redis } from "ioredis";
import { expect, test } from "vitest";
import { lacksRedis, startRedis } from "../support/redis.js";
import { lacksS3, newMachine, openedAt, startS3 } from "./servers.js";

// The first layouts on servers, byte for byte. Users' servers hold these, so the expectations never change.

const ARCHIVE = '{"kind":"folder","path":[]}\n{"kind":"file","path":["a"],"size":2,"executable":false}\nhi';
const SUM = "87-2946319280";

async function expectContents(url) {
  newMachine();
  const store = await openedAt(url, "read");
  expect([await store.listScopes(), await store.getResults("scope", ["key"])]).toEqual([["scope"], ["result"]]);
  expect(await store.listFiles()).toMatchObject([{ id: "ab+2.dir", bytes: 2 }]);
  expect(readFileSync(join(await store.getFile("ab+2.dir"), "a"), "utf8")).toBe("hi");
  expect(await store.listDocuments("runs")).toEqual(["runs/a"]);
  expect(String(await store.readDocument("runs/a"))).toBe("written, appended");
}

test.skipIf(lacksRedis("the tests of the layout on Redis"))("the first layout on Redis is read", async () => {
  const { url } = await startRedis();
  const client = new Redis(url);
  await client.set("millrace:store:format", "1");
  await client.hset("millrace:store:results:scope", "key", Buffer.from("40506c7b726573756c74", "hex"));
  await client.hset("millrace:store:files:ab+2.dir", { 0: ARCHIVE, sum: SUM, bytes: 2, time: 1 });
  await client.hset("millrace:store:documents:runs/a", { parts: 2, 1: "written", 2: ", appended", "writer-a": 2 });
  client.disconnect();
  await expectContents(url);
});

test.skipIf(lacksS3("the tests of the layout on S3"))("the first layout on S3 is read", async () => {
  const { url } = await startS3();
  const endpoint = new URL(url).searchParams.get("endpoint");
  const client = new S3Client({ endpoint, region: "us-east-1", forcePathStyle: true });
  const put = (name, Body, Metadata) =>
    client.send(new PutObjectCommand({ Bucket: "bucket", Key: `team/${name}`, Body, Metadata }));
  await put("millrace-store-v1", Buffer.of());
  await put("results/scope/00000000000001-a", Buffer.from("f74d52010b000000b033f1bf036b657906726573756c74", "hex"));
  await put("files/ab!2.dir", ARCHIVE, { sum: SUM, bytes: "2" });
  await put("documents/runs/a", "written", { edition: "e" });
  await put("appended/runs/a/e/0000000001", ", appended");
  await put("appended/runs/a/0/0000000001", "of an edition that was replaced");
  client.destroy();
  await expectContents(url);
});
