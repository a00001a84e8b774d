import { missingOutput } from "../../../workers/protocol.js";
import type { WatchedFiles } from "../../cache/watched-files.js";
import type { Attachments } from "../../executor/attachments.js";
import { literalValue, type Graph } from "../../graph/graph.js";
import type { Shape } from "../../model/config.js";
import { configItemOf, isCompound } from "../../model/nodes.js";
import type { Chunk, Column, Composite, Expression, Output } from "../../model/nodes.js";
import { awaitsProposal } from "../../model/search.js";
import type { Secrets } from "../../util/known-secrets.js";
import { MASK } from "../../util/secrets.js";
import type { Writer } from "../../values/bytes.js";
import { decode, type Sources } from "../../values/decode.js";
import { Encoder, writeScalar } from "../../values/encode.js";
import type { ChunkPlace } from "../../values/files.js";
import { Tag } from "../../values/format.js";
import { attachmentsOf, encodedName, onlyPortAt, portNames, portOf } from "../../values/outputs.js";
import { attachmentSize } from "../../values/pack.js";
import type { GivenFiles } from "./given-files.js";
import type { Literals } from "./literals.js";

/** What the values of one run or request point to. */
export interface RunData {
  readonly attachments: Attachments;
  readonly literals: Literals;
  readonly files: WatchedFiles;
  readonly secrets: Secrets;
}

/** Writes into a batch an output that is not there yet, because an earlier step of the same batch makes it. */
export interface LocalOutputs {
  writeLocal(source: number, port: string | undefined): void;
}

/** The packed value of each vertex that is done and still needed, and the writing of arguments from them. */
export class ValueTable {
  /** The attachments that what was written points to, each with whether it is read with `share`. */
  needed = new Map<string, boolean>();
  private readonly packed: (string | undefined)[];
  private sharing = false;
  /** Set while the inputs of a task on a cluster are written. */
  private noting: GivenFiles | undefined = undefined;
  private secretColumns: Map<number, ReadonlyMap<number, string>> | undefined = undefined;
  /** The keys of the last object written, which the next one usually shares. */
  private keys: readonly string[] = [];
  private encodedKeys: readonly string[] = [];

  constructor(
    readonly graph: Graph,
    readonly data: RunData,
    readonly givenFiles?: GivenFiles,
  ) {
    this.packed = new Array<string | undefined>(graph.dag.size).fill(undefined);
  }

  /** Gives the size of the value. */
  set(vertex: number, packed: string): number {
    this.packed[vertex] = packed;
    const ids = attachmentsOf(packed);
    if (ids.length === 0) return packed.length;
    this.data.attachments.hold(ids);
    return ids.reduce((bytes, id) => bytes + attachmentSize(id), packed.length);
  }

  release(vertex: number): void {
    const packed = this.packed[vertex];
    this.packed[vertex] = undefined;
    this.givenFiles?.release(vertex);
    if (packed !== undefined) this.data.attachments.release(attachmentsOf(packed));
  }

  has(vertex: number): boolean {
    return this.packed[vertex] !== undefined;
  }

  holdersOf(id: string): number[] {
    return this.packed.flatMap((packed, vertex) =>
      packed !== undefined && attachmentsOf(packed).includes(id) ? vertex : [],
    );
  }

  /** Starts a new list of needed attachments, and gives the one so far. */
  takeNeeded(): Map<string, boolean> | undefined {
    const { needed } = this;
    if (needed.size === 0) return undefined;
    this.needed = new Map();
    return needed;
  }

  /** The packed value of `output` at the point, or `undefined` if its instance has not run. */
  outputAt({ node, port }: Output): string | undefined {
    const source = this.graph.currentVertex(node);
    const outputs = this.packed[source];
    if (outputs === undefined || port === undefined) return outputs;
    const packed = portOf(outputs, port);
    if (packed === undefined) throw missingOutput(port, portNames(outputs), `"${this.graph.instanceName(source)}"`);
    return packed;
  }

  /** Writes a value that a task may get. On a cluster, its files are marked and noted. */
  writeInput(out: Writer, expression: Expression, locals?: LocalOutputs): void {
    if (!this.givenFiles) return this.write(out, expression, locals);
    this.noting = this.givenFiles;
    try {
      this.write(out, expression, locals);
    } finally {
      this.noting = undefined;
    }
  }

  /** Writes the encoded value of `expression` at the point. */
  write(out: Writer, expression: Expression, locals?: LocalOutputs): void {
    if (!isCompound(expression)) return writeScalar(out, expression);
    switch (expression.kind) {
      case "output":
        return this.writeOutput(out, expression, locals);
      case "composite":
        return this.writeComposite(out, expression, locals);
      case "column": {
        const value = expression.values[expression.axis.cursor];
        if (!isCompound(value)) return writeScalar(out, value);
        if (this.noting && value.kind === "chunk") this.noteChunk(value, expression);
        if (this.noting && value.kind === "file") return this.writeFile(out, value.inner, locals, expression);
        return this.write(out, value, locals);
      }
      case "constant":
        return this.writePacked(out, this.data.literals.packed.get(expression)!);
      case "chunk":
        out.byte(Tag.Chunk);
        this.write(out, expression.inner);
        for (const place of expression.header) writeScalar(out, place);
        return out.sized(expression.digest);
      case "file":
        return this.noting ? this.writeFile(out, expression.inner, locals) : this.write(out, expression.inner, locals);
      case "shared": {
        const { sharing } = this;
        out.byte(Tag.Shared);
        this.sharing = true;
        try {
          return this.write(out, expression.inner, locals);
        } finally {
          this.sharing = sharing;
        }
      }
      default:
        return this.write(out, expression.inner, locals);
    }
  }

  /** Writes the values that the columns of a config layout have at the point. */
  writeColumns(out: Writer, layout: number): void {
    const { layouts, columns } = this.graph.configs;
    for (const column of layouts[layout]!.columns) this.write(out, configItemOf(columns[column]!));
  }

  /** The same for a record, which must hold no secret. */
  private writeMaskedColumns(out: Writer, layout: number): void {
    const { layouts, columns } = this.graph.configs;
    const { secrets } = this.data;
    const named = this.secretColumnsOf(layout);
    const ids = layouts[layout]!.columns;
    for (let position = 0; position < ids.length; position++) {
      const item = configItemOf(columns[ids[position]!]!);
      const start = out.length;
      this.write(out, item);
      const isNamed = named.size > 0 && named.has(position);
      if (!isNamed && (typeof item === "number" || !secrets.mayBeIn(out.buffer.toString("latin1", start, out.length))))
        continue;
      const value = literalValue(item);
      const shown = secrets.mask(named.get(position), value);
      if (shown === value) continue;
      out.length = start;
      try {
        new Encoder(out).write(shown);
      } catch {
        // Such as a value with an async codec.
        out.length = start;
        writeScalar(out, MASK);
      }
    }
  }

  /** The positions of the columns that are swept under a secret's name, each with that name. */
  private secretColumnsOf(layout: number): ReadonlyMap<number, string> {
    let found = this.secretColumns?.get(layout);
    if (found) return found;
    const named = (found = new Map<number, string>());
    const visit = (shape: Shape, secret: string | undefined): void => {
      if (typeof shape === "number" && secret) named.set(shape, secret);
      else if (shape && typeof shape === "object")
        for (const [i, item] of shape.items.entries())
          visit(item, this.data.secrets.isSecret(shape.keys?.[i]) ? shape.keys![i] : secret);
    };
    // The first keys are the names of nodes.
    for (const swept of (this.graph.configs.shape(layout) as { items: readonly Shape[] }).items)
      visit(swept, undefined);
    (this.secretColumns ??= new Map()).set(layout, found);
    return found;
  }

  /** Moves the point to `vertex`, and writes what `readLabel` reads. */
  writeLabel(out: Writer, vertex: number, layoutShift = 0, isMasked = false): void {
    const { graph } = this;
    const node = graph.locate(vertex);
    const layout = isMasked && awaitsProposal(node) ? 0 : graph.configs.of(node);
    out.count(node.callee!.id);
    out.count(node.ordinal);
    out.count(graph.indexOf(vertex) + 1);
    out.count(layout && layout + layoutShift);
    if (layout === 0) return;
    out.int32(0);
    const start = out.length;
    if (isMasked) this.writeMaskedColumns(out, layout);
    else this.writeColumns(out, layout);
    out.patchInt32(start - 4, out.length - start);
  }

  /** `column` is the sweep that it is an item of. */
  private writeFile(out: Writer, inner: Expression, locals: LocalOutputs | undefined, column?: Column): void {
    const start = out.length;
    this.write(out, inner, locals);
    const packed = out.toString(start);
    // A task's folder travels as it is, and an earlier step of the batch runs on the same agent.
    if (packed.charCodeAt(0) === Tag.Local || attachmentsOf(packed).length > 0) return;
    const path = decode(packed, {} as Sources);
    if (typeof path !== "string") return;
    out.length = start;
    out.byte(Tag.File);
    writeScalar(out, path);
    this.noting!.add({ path }, column?.axis.list ? column : inner);
  }

  private noteChunk({ inner, header, digest }: Chunk, column: Column): void {
    if (attachmentsOf(this.data.literals.packed.get(inner)!).length > 0) return;
    const { path, start, end } = inner.value as ChunkPlace;
    this.noting!.add({ path, chunk: { digest, ranges: [header, [start, end]] } }, column);
  }

  private writeOutput(out: Writer, output: Output, locals: LocalOutputs | undefined): void {
    const { node, port } = output;
    const source = this.graph.currentVertex(node);
    const outputs = this.packed[source];
    if (outputs === undefined) return locals!.writeLocal(source, port);
    this.noting?.addThoseOf(source);
    const start = port === undefined ? 0 : onlyPortAt(outputs, port);
    if (start > 0) out.raw(outputs, start);
    else this.writePacked(out, this.outputAt(output)!);
  }

  private writeComposite(out: Writer, { keys, items }: Composite, locals: LocalOutputs | undefined): void {
    if (keys && keys !== this.keys) [this.keys, this.encodedKeys] = [keys, keys.map(encodedName)];
    const { encodedKeys } = this;
    out.byte(keys ? Tag.Object : Tag.Array);
    out.count(items.length);
    for (let i = 0; i < items.length; i++) {
      if (keys) out.raw(encodedKeys[i]!);
      const item = items[i];
      if (typeof item === "number") writeScalar(out, item);
      else this.write(out, item, locals);
    }
  }

  private writePacked(out: Writer, packed: string): void {
    out.raw(packed);
    if (packed.charCodeAt(0) < Tag.Sealed) return;
    for (const id of attachmentsOf(packed)) this.needed.set(id, this.sharing || this.needed.get(id) === true);
  }
}
