import type { Batch, Reply } from "./protocol.js";

/*
 * A request's batch is often one small step, whose whole cost is its two messages. To a thread these go over a port of
 * their own, past piscina's bookkeeping, and in the forms that are cheapest to clone.
 */

export type ExpressBatch =
  Batch | readonly [id: number, request: number, count: number, deadline: number, steps: string];
export type ExpressReply = number | readonly [id: number, reply: Reply];

const LONGEST_AS_TEXT = 1024;

export function toExpress(batch: Batch): ExpressBatch {
  const { id, request, count, deadline, steps } = batch;
  const isPlain = !(
    batch.clientRun ??
    batch.callees ??
    batch.layouts ??
    batch.places ??
    batch.forget ??
    batch.storedKeys ??
    batch.isConcurrent ??
    batch.prepare
  );
  if (!isPlain || steps.length > LONGEST_AS_TEXT) return batch;
  return [id, request, count, deadline, Reflect.apply(String.fromCharCode, undefined, steps) as string];
}

export function fromExpress(message: ExpressBatch): Batch {
  if (!Array.isArray(message)) return message as Batch;
  const [id, request, count, deadline, steps] = message as Exclude<ExpressBatch, Batch>;
  return { id, request, count, deadline, steps: Buffer.from(steps, "latin1") };
}
