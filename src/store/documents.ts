import { Writer } from "../values/bytes.js";
import { beginFrame, endFrame, framesOf } from "./frames.js";
import type { Store } from "./store.js";

/** Writes a document that `readChecked` gives back whole or not at all. */
export function writeChecked(store: Store, name: string, bytes: Uint8Array): Promise<void> {
  const writer = new Writer(bytes.length + 64);
  const start = beginFrame(writer);
  writer.bytes(bytes);
  endFrame(writer, start);
  return store.writeDocument(name, writer.toBytes());
}

export async function readChecked(store: Store, name: string): Promise<Buffer | undefined> {
  const bytes = await store.readDocument(name);
  const [frame] = bytes ? framesOf(bytes) : [];
  return frame?.offset === 0 ? frame.payload : undefined;
}

export function writeJson(store: Store, name: string, value: object): Promise<void> {
  return writeChecked(store, name, Buffer.from(JSON.stringify(value)));
}

export async function readJson<T>(store: Store, name: string): Promise<T | undefined> {
  const bytes = await readChecked(store, name);
  return bytes && (JSON.parse(bytes.toString()) as T);
}
