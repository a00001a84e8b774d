import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import type * as S3 from "@aws-sdk/client-s3";
import type * as Storage from "@aws-sdk/lib-storage";
import { batchesOf } from "../batches.js";
import { loadOptional } from "../optional.js";
import type { S3Address } from "../remote/address.js";
import { IdleTimeout } from "../remote/idle-timeout.js";
import { ServerError } from "../remote/server.js";

const MOST_DELETES = 1000;
const MOST_PARTS = 10_000;
const PART = 8 * 1024 * 1024;
const ATTEMPTS = 6;
/** For this long after the server was found unreachable, requests fail at once. */
const RESPITE_MS = 1000;

type Metadata = Record<string, string>;

interface Listed {
  readonly name: string;
  readonly tag: string | undefined;
}

const DENIED = "Check the credentials, and that they may list the bucket, and get, put and delete its objects";
const FIXES: Readonly<Record<string, string>> = {
  NoSuchBucket: "Create the bucket, or correct its name",
  CredentialsProviderError: "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE",
  PermanentRedirect: "Give the bucket's region with ?region=NAME",
  AuthorizationHeaderMalformed: "Give the bucket's region with ?region=NAME",
};

/** The objects below a store's prefix. */
export class Bucket {
  private readonly sdk: typeof S3;
  private readonly storage: typeof Storage;
  private readonly client: S3.S3Client;
  private readonly closed = new AbortController();
  /** The SDK times each request, so this runs out only for a run that is cancelled. */
  readonly idleTimeout = new IdleTimeout(Infinity);
  private outage: { error: ServerError; at: number } | undefined;

  constructor(private readonly address: S3Address) {
    [this.sdk, this.storage] = loadOptional<[typeof S3, typeof Storage]>(
      "An s3:// store",
      "@aws-sdk/client-s3",
      "@aws-sdk/lib-storage",
    );
    const { endpoint, pathStyle, timeoutMs } = address;
    const region = address.region ?? (endpoint && (process.env.AWS_REGION || "us-east-1"));
    const timeout = Math.ceil(timeoutMs / 3);
    this.client = new this.sdk.S3Client({
      ...(endpoint && { endpoint }),
      ...(region && { region }),
      forcePathStyle: pathStyle,
      maxAttempts: ATTEMPTS,
      requestHandler: { connectionTimeout: timeoutMs, socketTimeout: timeout },
      // Many compatible servers lack the SDK's newer checksums, and all that we store has one of its own.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
    });
  }

  private at(name: string): { Bucket: string; Key: string } {
    return { Bucket: this.address.bucket, Key: this.address.prefix + name };
  }

  private async ask<T>(request: (options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T> {
    if (this.outage && Date.now() - this.outage.at < RESPITE_MS) throw this.outage.error;
    try {
      return await this.idleTimeout.wait(() => request({ abortSignal: AbortSignal.any([this.closed.signal]) }));
    } catch (error) {
      throw error instanceof ServerError ? error : this.explained(error as S3.S3ServiceException);
    }
  }

  private explained({ name, message, $metadata, ...rest }: S3.S3ServiceException): ServerError {
    const status = $metadata?.httpStatusCode;
    // A refusal may quote the key or token that was sent.
    const reason = status ? `The server says ${name} (HTTP ${status})` : message || (rest as { code?: string }).code;
    const fix =
      FIXES[name] ??
      (status === 403 ? DENIED : "Check the endpoint and the region (?region=NAME), and that the server is running");
    const error = new ServerError(`${reason?.replace(/\.$/, "")}. ${fix}`);
    if (!status) this.outage = { error, at: Date.now() };
    return error;
  }

  private ifThere<T>(request: (options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T | undefined> {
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
    if (stream.socket)
      stream.setTimeout?.(this.address.timeoutMs, () => stream.destroy(new Error("The server stopped sending")));
    return stream;
  }

  async *stream(name: string): AsyncGenerator<Buffer> {
    const found = await this.ifThere((how) => this.client.send(new this.sdk.GetObjectCommand(this.at(name)), how));
    if (!found) return;
    const body = this.timed(found.Body);
    const chunks = body[Symbol.asyncIterator]();
    try {
      for (let next; !(next = await this.ask(() => chunks.next())).done;) yield next.value as Buffer;
    } finally {
      body.destroy();
    }
  }

  async put(name: string, Body: Uint8Array, Metadata: Metadata = {}): Promise<void> {
    await this.ask((how) => this.client.send(new this.sdk.PutObjectCommand({ ...this.at(name), Body, Metadata }), how));
  }

  /** Puts an object unless there is one of that name, and says whether the one there is ours. */
  async create(name: string, Body: Uint8Array): Promise<boolean> {
    const Metadata = { creator: randomUUID() };
    const command = new this.sdk.PutObjectCommand({ ...this.at(name), Body, Metadata, IfNoneMatch: "*" });
    const answer = await this.ask((how) =>
      this.client.send(command, how).catch((error: S3.S3ServiceException) => {
        if (![409, 412].includes(error.$metadata?.httpStatusCode ?? 0)) throw error;
      }),
    );
    // The SDK may have sent it twice.
    return answer !== undefined || (await this.head(name))?.metadata.creator === Metadata.creator;
  }

  /** In parts if it is large. The object appears whole or not at all. */
  async upload(name: string, chunks: AsyncIterable<Buffer>, length: number, Metadata: Metadata): Promise<void> {
    const params = { ...this.at(name), Body: Readable.from(chunks, { objectMode: false }), Metadata };
    const partSize = Math.max(PART, Math.ceil(length / MOST_PARTS));
    await this.ask(({ abortSignal }) => {
      const upload = new this.storage.Upload({ client: this.client, params, partSize });
      const abort = (): void => void upload.abort();
      abortSignal.addEventListener("abort", abort);
      return upload.done().finally(() => abortSignal.removeEventListener("abort", abort));
    });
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
      const command = new this.sdk.DeleteObjectsCommand({ Bucket: this.address.bucket, Delete });
      const [refusal] = (await this.ask((how) => this.client.send(command, how))).Errors ?? [];
      if (refusal) throw new ServerError(`The server says ${refusal.Code} to deleting ${refusal.Key}. ${DENIED}`);
    }
  }

  close(): void {
    this.idleTimeout.giveUp("It was closed");
    this.closed.abort();
    this.client.destroy();
  }
}
