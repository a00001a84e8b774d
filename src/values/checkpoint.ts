// A checkpoint is one encoded value. The folder of an attempt goes when it fails, so a value that points into that
// folder is followed by a copy of it. Last come what the task had read by then and its metrics, if it had any.
import { lstatSync, mkdirSync, readFileSync, readlinkSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { isPlainObject } from "../util/objects.js";
import { Reader, Writer } from "./bytes.js";
import { Decoder, type Sources } from "./decode.js";
import { EncodeError, Encoder } from "./encode.js";
import { entriesBelow, Folders } from "./folders.js";
import { whenWhole } from "./pending.js";

/** Stands for the folder of whichever attempt loads the checkpoint. */
const OWN = "own";
const LARGEST_COPY: number = 2 ** 30;

type Copied = { name: string; bytes?: Buffer; mode?: number; link?: string };

function readFolder(folder: string): Copied[] {
  let size = 0;
  return [...entriesBelow(folder)].flatMap(([path, entry]): Copied[] => {
    const name = relative(folder, path).replaceAll(sep, "/");
    if (entry.isDirectory()) return [{ name }];
    if (entry.isSymbolicLink()) return [{ name, link: readlinkSync(path) }];
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats?.isFile()) return [];
    if ((size += stats.size) > LARGEST_COPY)
      throw new EncodeError("points into ctx.dir, whose files exceed 1 GiB. Keep such state in a folder of your own.");
    return [{ name, bytes: readFileSync(path), mode: stats.mode }];
  });
}

/** What the attempt has written itself is newer, and stays. */
function restore(folder: string, copied: readonly Copied[]): void {
  for (const { name, bytes, mode, link } of copied) {
    const path = join(folder, name);
    if (lstatSync(path, { throwIfNoEntry: false })) continue;
    mkdirSync(bytes || link ? dirname(path) : path, { recursive: true });
    if (bytes) writeFileSync(path, bytes, { mode });
    else if (link) symlinkSync(link, path);
  }
}

/** `inputs` are the folders that the task was given, and `own` is its own, if it has one yet. */
export function encodeCheckpoint(value: unknown, inputs?: ReadonlyMap<string, string>, own?: string): Buffer {
  const writer = new Writer();
  const folders = inputs || own ? new Folders(inputs) : undefined;
  if (own) folders!.add(OWN, own);
  const encoder = new Encoder(writer, "exact", folders);
  encoder.write(value);
  if (encoder.usedFolders.includes(OWN)) encoder.writeOwn(readFolder(own!));
  return writer.toBytes();
}

export function withAttempt(checkpoint: Buffer, observed: string, metrics: string): Buffer {
  if (observed === "" && metrics === "") return checkpoint;
  const writer = new Writer();
  if (observed !== "") new Encoder(writer).write(observed);
  if (metrics !== "") new Encoder(writer).writeOwn({ metrics });
  return Buffer.concat([checkpoint, writer.toBytes()]);
}

/** Gives `undefined`, so that the task starts afresh, if a folder in the value is gone or what it had read has changed. */
export async function decodeCheckpoint(
  bytes: Uint8Array,
  inputs: ReadonlyMap<string, string> | undefined,
  own: () => string,
  holds: (observed: string) => Promise<boolean> = async () => true,
  resumeMetrics?: (metrics: string) => void,
): Promise<unknown> {
  let isStale = false;
  const folder = (id: string): string => {
    const path = id === OWN ? own() : inputs?.get(id);
    isStale ||= path === undefined;
    return path ?? id;
  };
  const reader = new Reader(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  const decoder = new Decoder(reader, { folder } as Sources);
  const value = decoder.readOrDefer();
  const rest: unknown[] = [];
  while (reader.position < bytes.length) rest.push(decoder.read());
  const [copy, observed] = [rest.find(Array.isArray), rest.find((part) => typeof part === "string")];
  if (isStale || (observed !== undefined && !(await holds(observed)))) return undefined;
  if (copy) restore(own(), copy);
  const metrics = rest.find(isPlainObject)?.metrics;
  if (metrics) resumeMetrics?.(metrics as string);
  return whenWhole(value);
}
