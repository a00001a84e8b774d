import { randomUUID } from "node:crypto";
import { describe, onTestFinished } from "vitest";
import { s3Address } from "../../src/store/remote/address.js";
import { Bucket } from "../../src/store/s3/bucket.js";
import { describeStore } from "./conformance.js";
import { newMachine, storeAt } from "./servers.js";

const { TEST_S3 } = process.env;

describe.skipIf(!TEST_S3)("the server that TEST_S3 names", () => {
  describeStore("s3://", () => {
    const url = new URL(TEST_S3);
    url.pathname += `/millrace-test-${randomUUID()}`;
    newMachine();
    onTestFinished(async () => {
      const bucket = new Bucket(s3Address(url.href));
      const objects = await bucket.list("");
      await bucket.remove(objects.map(({ name }) => name)).finally(() => bucket.close());
    });
    return () => storeAt(url.href);
  });
});
