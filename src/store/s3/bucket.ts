import { createHash, getFips } from "node:crypto";
import { Readable } from "node:stream";
import type * as S3 from "@aws-sdk/client-s3";
import type * as Storage from "@aws-sdk/lib-storage";
import { batchesOf } from "../batches.js";
import { loadOptional } from "../optional.js";
import type { S3Address } from "../remote/address.js";
import { RetryPolicy } from "../remote/retry.js";
import { ServerError } from "../remote/server.js";
import { DENIED, explained, statusOf, type SdkError } from "./errors.js";

const MOST_DELETES = 1000;
const MOST_PARTS = 10_000;
const PART = 8 * 1024 * 1024;

type Metadata = Record<string, string>;

interface Listed {
  readonly name: string;
  readonly tag: string | undefined;
}

type Request<T> = (options: { abortSignal: AbortSignal }) => Promise<T>;

/** Many servers demand Content-MD5 of a DeleteObjects, in place of which the SDK now sends a checksum that they lack. */
function withMd5(command: S3.DeleteObjectsCommand): S3.DeleteObjectsCommand {
  if (getFips()) return command;
  command.middlewareStack.add(
    (next) => (args) => {
      const { headers, body } = args.request as { headers: Record<string, string>; body: string };
      for (const name of Object.keys(headers)) if (/^x-amz-(sdk-)?checksum-/i.test(name)) delete headers[name];
      headers["content-md5"] = createHash("md5").update(body).digest("base64");
      return next(args);
    },
    // After the SDK's checksum, and before the signature.
    { step: "build", priority: "low" },
  );
  return command;
}

/** The objects below a store's prefix. */
export class Bucket {
  private readonly sdk: typeof S3;
  private readonly storage: typeof Storage;
  private readonly client: S3.S3Client;
  private readonly closed = new AbortController();
  private readonly retries: RetryPolicy;
  private lacksConditionalPut = false;

  constructor(private readonly address: S3Address) {
    [this.sdk, this.storage] = loadOptional<[typeof S3, typeof Storage]>(
      "An s3:// store",
      "@aws-sdk/client-s3",
      "@aws-sdk/lib-storage",
    );
    const { endpoint, pathStyle, timeoutMs } = address;
    const region = address.region ?? (endpoint && (process.env.AWS_REGION || "us-east-1"));
    const timeout = Math.ceil(timeoutMs / 3);
    // The SDK times each request, so silence needs no limit here until a run is cancelled.
    this.retries = new RetryPolicy(timeoutMs, Infinity);
    this.client = new this.sdk.S3Client({
      ...(endpoint && { endpoint }),
      ...(region && { region }),
      forcePathStyle: pathStyle,
      maxAttempts: 1,
      requestHandler: { connectionTimeout: timeout, socketTimeout: timeout },
      // Many compatible servers lack the SDK's newer checksums, and all that we store has one of its own.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
    });
  }

  private at(name: string): { Bucket: string; Key: string } {
    return { Bucket: this.address.bucket, Key: this.address.prefix + name };
  }

  private ask<T>(request: Request<T>): Promise<T> {
    const { retries, closed } = this;
    return retries.run(() =>
      request({ abortSignal: AbortSignal.any([closed.signal]) }).catch((error: SdkError) => {
        throw explained(error, retries.hasSucceeded);
      }),
    );
  }

  private ifThere<T>(request: Request<T>): Promise<T | undefined> {
    return this.ask((options) =>
      request(options).catch((error: Error) => {
        if (error.name !== "NoSuchKey" && error.name !== "NotFound") throw error;
        return undefined;
      }),
    );
  }

  async head(name: string): Promise<{ metadata: Metadata; time: number } | undefined> {
    const found = await this.ifThere((how) => this.client.send(new this.sdk.HeadObjectCommand(this.at(name)), how));
    return found && { metadata: found.Metadata ?? {}, time: found.LastModified?.getTime() ?? Date.now() };
  }

  get(name: string): Promise<{ metadata: Metadata; bytes: Buffer } | undefined> {
    return this.ifThere(async (how) => {
      const { Body, Metadata } = await this.client.send(new this.sdk.GetObjectCommand(this.at(name)), how);
      return { metadata: Metadata ?? {}, bytes: Buffer.concat(await this.timed(Body).toArray()) };
    });
  }

  /** The SDK's timeouts end with the headers. */
  private timed(body: unknown): Readable {
    const stream = body as Readable & { setTimeout?(ms: number, act: () => void): void; socket?: unknown };
    const silence = (): Error => Object.assign(new Error("The server stopped sending"), { code: "ETIMEDOUT" });
    if (stream.socket) stream.setTimeout?.(Math.ceil(this.address.timeoutMs / 3), () => stream.destroy(silence()));
    return stream;
  }

  /** After a broken connection, it goes on from the byte that it had reached. */
  async *stream(name: string): AsyncGenerator<Buffer> {
    let body: Readable | undefined;
    let chunks: AsyncIterator<Buffer> | undefined;
    let [given, at, length] = [0, 0, Infinity];
    const more: Request<Buffer | undefined> = async (how) => {
      try {
        if (!chunks) {
          const range = given > 0 && { Range: `bytes=${given}-` };
          const found = await this.client.send(new this.sdk.GetObjectCommand({ ...this.at(name), ...range }), how);
          // A server may ignore the range.
          at = found.ContentRange ? given : 0;
          length = at + (found.ContentLength ?? Infinity);
          chunks = (body = this.timed(found.Body))[Symbol.asyncIterator]();
        }
        for (let next; !(next = await chunks.next()).done;)
          if ((at += next.value.length) > given) return next.value.subarray(given - at);
        return undefined;
      } catch (error) {
        chunks = undefined;
        if (given < length) throw error;
        return undefined;
      }
    };
    try {
      for (let chunk; (chunk = await this.ifThere(more)); given += chunk.length) yield chunk;
    } finally {
      body?.destroy();
    }
  }

  /** Says whether it was sent only once. If not, a stray copy may yet arrive, and undo a later put of that name. */
  async put(name: string, Body: Uint8Array, Metadata: Metadata = {}): Promise<boolean> {
    let attempts = 0;
    await this.ask((how) => {
      attempts++;
      return this.client.send(new this.sdk.PutObjectCommand({ ...this.at(name), Body, Metadata }), how);
    });
    return attempts === 1;
  }

  /**
   * Puts an object unless there is one of that name, and says whether the one there is `creator`'s. On a server with no
   * conditional put, two writers at once may both be told so. `isContested` refuses such a server.
   */
  async create(name: string, Body: Uint8Array, creator: string, isContested: boolean): Promise<boolean> {
    const input = { ...this.at(name), Body, Metadata: { creator }, IfNoneMatch: "*" };
    const isPut =
      !this.lacksConditionalPut &&
      (await this.ask((how) =>
        this.client.send(new this.sdk.PutObjectCommand(input), how).catch((error: SdkError) => {
          if (statusOf(error) === 501 || error.name === "NotImplemented") this.lacksConditionalPut = true;
          // A conflict with a put that is under way is tried again, since that one may be our own.
          else if (statusOf(error) !== 412 && (statusOf(error) !== 409 || error.name === "ConditionalRequestConflict"))
            throw error;
        }),
      ));
    if (isPut) return true;
    if (this.lacksConditionalPut && isContested)
      throw new ServerError(
        "The server does not implement If-None-Match, which decides who gets a new id and who fires a schedule. " +
          "Save with --replace, and keep schedules in another store or upgrade the server",
      );
    // An earlier attempt may have got through.
    const found = await this.head(name);
    if (found || !this.lacksConditionalPut) return found?.metadata.creator === creator;
    await this.put(name, Body, input.Metadata);
    return true;
  }

  /** In parts if it is large, each of which is retried by itself. The object appears whole or not at all. */
  async upload(name: string, chunks: AsyncIterable<Buffer>, length: number, Metadata: Metadata): Promise<void> {
    const params = { ...this.at(name), Body: Readable.from(chunks, { objectMode: false }), Metadata };
    const partSize = Math.max(PART, Math.ceil(length / MOST_PARTS));
    const send = (command: S3.PutObjectCommand) => this.ask((how) => this.client.send(command, how));
    const client = { config: this.client.config, send } as unknown as S3.S3Client;
    try {
      await new this.storage.Upload({ client, params, partSize }).done();
    } catch (error) {
      // If the answer to its completion was lost, the server no longer knows the upload.
      const found = error instanceof ServerError && (await this.head(name).catch(() => undefined));
      if (!found || Object.keys(Metadata).some((key) => found.metadata[key] !== Metadata[key])) throw error;
    } finally {
      params.Body.destroy();
    }
  }

  /** The objects whose names start with `start`, in order. With `Delimiter`, the folders there instead. */
  async list(start: string, Delimiter?: "/"): Promise<Listed[]> {
    const { Bucket, Key: Prefix } = this.at(start);
    const listed: Listed[] = [];
    let ContinuationToken: string | undefined;
    do {
      const command = new this.sdk.ListObjectsV2Command({ Bucket, Prefix, Delimiter, ContinuationToken });
      const page = await this.ask((how) => this.client.send(command, how));
      const items = Delimiter ? page.CommonPrefixes?.map((one) => ({ Key: one.Prefix, ETag: "" })) : page.Contents;
      for (const { Key, ETag } of items ?? []) listed.push({ name: Key!.slice(this.address.prefix.length), tag: ETag });
      ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (ContinuationToken);
    return listed.sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  async remove(names: readonly string[]): Promise<void> {
    for (const batch of batchesOf(names, MOST_DELETES)) {
      if (batch.length === 1) {
        await this.ask((how) => this.client.send(new this.sdk.DeleteObjectCommand(this.at(batch[0]!)), how));
        continue;
      }
      const Delete = { Objects: batch.map((name) => ({ Key: this.at(name).Key })), Quiet: true };
      const command = withMd5(new this.sdk.DeleteObjectsCommand({ Bucket: this.address.bucket, Delete }));
      const [refusal] = (await this.ask((how) => this.client.send(command, how))).Errors ?? [];
      if (refusal) throw new ServerError(`The server says ${refusal.Code} to deleting ${refusal.Key}. ${DENIED}`);
    }
  }

  hurry(): void {
    this.retries.hurry();
  }

  close(): void {
    this.retries.close();
    this.closed.abort();
    this.client.destroy();
  }
}
