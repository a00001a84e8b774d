import { configShape, fillConfig, type ConfigLayout, type Shape } from "../model/config.js";
import type { Config } from "../model/types.js";
import type { Store } from "../store/store.js";
import { BY_NAME } from "../util/known-secrets.js";
import { Reader, Writer } from "../values/bytes.js";
import { asClassAndData, Decoder, type Blob, type Sources } from "../values/decode.js";
import { writeScalar } from "../values/encode.js";
import { LostAttachment, readBlob } from "../values/files.js";
import { Tag } from "../values/format.js";
import { attachmentsOf } from "../values/outputs.js";
import { attachmentSize, isFolderId } from "../values/pack.js";
import { Pending, whenWhole } from "../values/pending.js";
import { OmittedValue } from "./omitted.js";
import type { RecordedInstance, RunRecord } from "./record.js";

/** The class name under which a placeholder passes through the decoder. */
const PLACEHOLDER = "\0omitted";

function placeholder(reason: OmittedValue["omitted"], id: string): Blob {
  const out = new Writer(64);
  out.byte(Tag.Instance);
  writeScalar(out, PLACEHOLDER);
  out.byte(Tag.Array);
  out.count(2);
  writeScalar(out, reason);
  writeScalar(out, attachmentSize(id));
  return { bytes: out.toBytes(), decoded: new Map() };
}

function unknownInstance(name: string, data: unknown): unknown {
  if (name === PLACEHOLDER) return new OmittedValue(...(data as [OmittedValue["omitted"], number]));
  return asClassAndData(name, data);
}

/** A large swept value goes from the orchestrator straight to the workers. */
const CONFIG_SOURCES: Sources = { blob: (id) => placeholder("unstored", id), folder: (id) => id, unknownInstance };

/** Decodes the configs in a record. Those of the first release hold their secrets, so they are masked here too. */
export class Configs {
  private readonly shapes = new Map<number, Shape | undefined>();

  constructor(private readonly layouts: RunRecord["layouts"]) {}

  /** Empty if the part of the record that describes it is damaged. An instance with an async codec comes as its data. */
  of({ label, bytes }: RecordedInstance): Config {
    const shape = this.shapeOf(label.layout);
    if (shape === undefined) return {};
    const decoder = new Decoder(new Reader(bytes, label.columnsAt), CONFIG_SOURCES);
    const columns = this.layouts[label.layout]!.columns.map(() => decoder.read());
    return BY_NAME.maskConfig(fillConfig(shape, columns));
  }

  /** The same, having waited for async codecs. */
  async load({ label, bytes }: RecordedInstance): Promise<Config> {
    const shape = this.shapeOf(label.layout);
    if (shape === undefined) return {};
    const decoder = new Decoder(new Reader(bytes, label.columnsAt), CONFIG_SOURCES);
    const columns = this.layouts[label.layout]!.columns.map(() => decoder.readOrDefer());
    return whenWhole(Pending.of(columns, (whole) => BY_NAME.maskConfig(fillConfig(shape, whole)))) as Promise<Config>;
  }

  private shapeOf(layout: number): Shape | undefined {
    if (!this.shapes.has(layout)) {
      const isIntact = layout < this.layouts.length && !this.layouts.includes(undefined);
      this.shapes.set(layout, isIntact ? configShape(this.layouts as ConfigLayout[], layout) : undefined);
    }
    return this.shapes.get(layout);
  }
}

/** Decodes a packed value without the store. `undefined` if it needs a file of its own. */
export async function peek(packed: string): Promise<{ value: unknown } | undefined> {
  if (!attachmentsOf(packed).every(isFolderId)) return undefined;
  const sources = { ...CONFIG_SOURCES, folder: (id: string) => `<dir ${id.slice(0, 8)}>` };
  return { value: await whenWhole(new Decoder(Reader.of(packed), sources).readOrDefer()) };
}

/** Decodes packed outputs. Gives `undefined` if a folder that they point into is gone. */
export async function loadOutputs(
  store: Store,
  packed: string,
  maxValueBytes: number,
): Promise<{ outputs: Record<string, unknown>; dir?: string } | undefined> {
  const ids = attachmentsOf(packed);
  const paths = new Map<string, string | undefined>();
  for (const id of ids) if (attachmentSize(id) <= maxValueBytes) paths.set(id, await store.getFile(id));
  const folders = ids.filter(isFolderId).map((id) => paths.get(id));
  if (folders.includes(undefined)) return undefined;

  const blob = (id: string): Blob => {
    const path = paths.get(id);
    if (path === undefined) return placeholder(paths.has(id) ? "missing" : "large", id);
    try {
      return { bytes: readBlob(id, path, false), decoded: new Map() };
    } catch (error) {
      if (error instanceof LostAttachment) return placeholder("missing", id);
      throw error;
    }
  };
  const decoder = new Decoder(Reader.of(packed), { blob, folder: (id) => paths.get(id)!, unknownInstance });
  const outputs = (await whenWhole(decoder.readOrDefer())) as Record<string, unknown>;
  // A task's own folder is listed first.
  return folders.length > 0 ? { outputs, dir: folders[0] } : { outputs };
}
