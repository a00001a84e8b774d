import { Reader, Writer } from "../values/bytes.js";
import { digestOf } from "../values/digest.js";

/** A result as it is stored. */
export interface Entry {
  /** When it was computed, in milliseconds since the epoch. */
  readonly time: number;
  readonly ms: number;
  readonly runId: string;
  /** The identities of the inputs, as an encoded object. The key is their digest; they are kept, but for secrets, to explain a miss. */
  readonly inputs: string;
  /** Packed outputs. */
  readonly outputs: string;
  /** What the task touched, encoded. The result holds only while all of it does. */
  readonly observed?: string;
  /** What had changed for the result that this one replaced. */
  readonly cause?: string;
  /** The keys of results for the same inputs and other observations, newest first. */
  readonly earlier?: readonly string[];
  /** What the task reported with `ctx.metric`, encoded. */
  readonly metrics?: string | undefined;
}

export function keyFor(scope: string, inputs: string): string {
  return digestOf(scope + inputs);
}

/** Where a pruned attempt is stored, out of the way of whoever wants the whole result. */
export function prunedKeyFor(key: string): string {
  return digestOf(`${key} pruned`);
}

/** It is a part of every scope. An entry that has only the first five fields is still written in this version. */
export const ENTRY_VERSION = 1;
/** Has all fields but the metrics. To the first release it is a miss, as is the next. */
const OBSERVED_VERSION = 2;
const METRICS_VERSION = 3;
const writer = new Writer();

/** The version and the position of the outputs come first, so that a cache hit needs to read nothing else. */
export function encodeEntry(entry: Entry): string {
  const { time, ms, runId, inputs, outputs, observed = "", cause = "", earlier, metrics } = entry;
  const isPlain = observed === "" && cause === "" && !metrics;
  writer.length = 0;
  writer.byte(isPlain ? ENTRY_VERSION : metrics ? METRICS_VERSION : OBSERVED_VERSION);
  writer.int32(0);
  writer.float64(time);
  writer.float64(ms);
  writer.sized(runId);
  writer.sized(inputs);
  if (!isPlain) {
    writer.sized(observed);
    writer.sized(cause && Buffer.from(cause).toString("latin1"));
    writer.sized(earlier?.join() ?? "");
  }
  if (metrics) writer.sized(metrics);
  writer.patchInt32(1, writer.length);
  writer.raw(outputs);
  return writer.toString();
}

export function hasObservations(entry: string | undefined): boolean {
  const version = entry?.charCodeAt(0);
  return version === OBSERVED_VERSION || version === METRICS_VERSION;
}

/** `undefined` for an entry of a later version, which then counts as absent. */
export function outputsIn(entry: string): string | undefined {
  if (entry.charCodeAt(0) !== ENTRY_VERSION && !hasObservations(entry)) return undefined;
  return entry.slice(
    entry.charCodeAt(1) | (entry.charCodeAt(2) << 8) | (entry.charCodeAt(3) << 16) | (entry.charCodeAt(4) << 24),
  );
}

export function decodeEntry(entry: string | undefined): Entry | undefined {
  const outputs = entry && outputsIn(entry);
  if (!outputs) return undefined;
  const reader = Reader.of(entry.slice(5, entry.length - outputs.length));
  const plain = {
    time: reader.float64(),
    ms: reader.float64(),
    runId: reader.sized(),
    inputs: reader.sized(),
    outputs,
  };
  if (!hasObservations(entry)) return plain;
  const [observed, cause, earlier] = [reader.sized(), reader.text(reader.count(), "utf8"), reader.sized()];
  const metrics = entry.charCodeAt(0) === METRICS_VERSION && { metrics: reader.sized() };
  return { ...plain, observed, cause, earlier: earlier === "" ? [] : earlier.split(","), ...metrics };
}
