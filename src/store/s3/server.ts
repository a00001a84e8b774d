import { mapOverlapped } from "../batches.js";
import { LAYOUT_MARKER, LAYOUT_VERSION } from "../layout.js";
import type { S3Address } from "../remote/address.js";
import { checkLayout, type Archives, type Server } from "../remote/server.js";
import { Bucket } from "./bucket.js";
import { S3Documents } from "./documents.js";
import { s3Results } from "./results.js";

function s3Archives(bucket: Bucket): Archives {
  // Some servers read a plus in a key as a space.
  const object = (id: string): string => `files/${id.replaceAll("+", "!")}`;
  return {
    upload: (id, { sum, bytes }, chunks) =>
      bucket.upload(object(id), chunks(), parseInt(sum, 10), { sum, bytes: String(bytes) }),
    sumOf: async (id) => (await bucket.head(object(id)))?.metadata.sum,
    download: (id) => bucket.stream(object(id)),
    async list() {
      const files = await mapOverlapped(await bucket.list("files/"), async ({ name }) => {
        const head = await bucket.head(name);
        const id = name.slice("files/".length).replaceAll("!", "+");
        return head ? [{ id, bytes: Number(head.metadata.bytes) || 0, time: head.time }] : [];
      });
      return files.flat();
    },
    async remove(id, putBefore) {
      // The server rounds times down to seconds.
      const isDue = putBefore === undefined || ((await bucket.head(object(id)))?.time ?? Infinity) + 1000 <= putBefore;
      if (isDue) await bucket.remove([object(id)]);
    },
  };
}

export function s3Server(address: S3Address): Server {
  const bucket = new Bucket(address);
  const [results, documents] = [s3Results(bucket), new S3Documents(bucket)];
  return {
    results,
    archives: s3Archives(bucket),
    documents,
    async check(access) {
      const markers = await bucket.list(LAYOUT_MARKER);
      for (const { name } of markers) checkLayout(name.slice(LAYOUT_MARKER.length));
      if (markers.length === 0 && access === "write") await bucket.put(LAYOUT_MARKER + LAYOUT_VERSION, Buffer.of());
    },
    hurry: () => bucket.hurry(),
    async close() {
      await documents.flush().finally(() => {
        bucket.close();
        results.close();
      });
    },
  };
}
