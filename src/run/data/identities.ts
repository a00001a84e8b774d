import { keyFor } from "../../cache/entry.js";
import type { Outdated } from "../../cache/variants.js";
import { pathsBelow, withoutPaths } from "../../model/ignored.js";
import { isCompound, type Composite, type Constant, type Expression, type Output } from "../../model/nodes.js";
import { show } from "../../util/text.js";
import { Writer } from "../../values/bytes.js";
import { decode, type Sources } from "../../values/decode.js";
import { digestOf } from "../../values/digest.js";
import { ALWAYS, writeScalar } from "../../values/encode.js";
import { Tag } from "../../values/format.js";
import { attachmentsOf, digestIdentity, encodedName, identityOf, isOrdered } from "../../values/outputs.js";
import { isFolderId, pack, type Packing } from "../../values/pack.js";
import type { ValueTable } from "./value-table.js";

/** An instance's key, and what went into it. */
export interface CacheKey {
  readonly key: string;
  /** The identities of its inputs. */
  readonly inputs: string;
  readonly files: readonly (readonly [path: string, identity: string])[] | undefined;
  /** What the store has under it, if that no longer holds. */
  readonly outdated?: Outdated;
}

/** A path that a task computed was given to `file()`. It has to be hashed before the key can be made. */
export class UnhashedFile extends Error {
  constructor(readonly path: string) {
    super(`The file ${path} has not been hashed.`);
  }
}

/** Nothing here waits, so all runs can share this. */
const scratch = new Writer();

/** For a value of which only the identity is wanted. */
const UNKEPT: Packing = { keyed: true, keepBlob() {}, writeBlob() {} };

/** Writes what stands for arguments in cache keys: the same for equal values, however they were made. */
export class Identities {
  /** Set on writing a value whose field order counts. Whoever wants to know clears it first. */
  wroteOrdered = false;
  /** The paths that the last key covered, with their identities. */
  private filesRead: [path: string, identity: string][] = [];

  private gaps: [at: number, output: Output][] | undefined = undefined;

  constructor(private readonly values: ValueTable) {}

  /** Its sources must be done. */
  keyOf(vertex: number, scope: string): CacheKey {
    const inputs = this.ofInputs(vertex);
    const { filesRead } = this;
    return { key: keyFor(scope, inputs), inputs, files: filesRead.length > 0 ? filesRead : undefined };
  }

  /**
   * What the key of a fused instance is the digest of: pieces of text, and between them the identities of the outputs
   * that are not there yet. `undefined` unless each of those is an input by itself.
   */
  templateOf(vertex: number, scope: string): { pieces: string[]; gaps: Output[] } | undefined {
    const { argument, callee } = this.values.graph.locate(vertex);
    if (callee!.task.options.ignore?.some((path) => path.includes("."))) return undefined;
    const items = (argument as Composite).kind === "composite" ? (argument as Composite).items : [argument];
    if (items.some((item) => !isLiteral(item) && (item as Output).kind !== "output")) return undefined;
    const gaps: [at: number, output: Output][] = (this.gaps = []);
    try {
      const inputs = this.ofInputs(vertex);
      const pieces = [0, ...gaps.map(([at]) => at)].map((from, i) => inputs.slice(from, gaps[i]?.[0]));
      return { pieces: pieces.with(0, scope + pieces[0]!), gaps: gaps.map(([, output]) => output) };
    } finally {
      this.gaps = undefined;
    }
  }

  private ofInputs(vertex: number): string {
    const out = scratch;
    const { argument, callee } = this.values.graph.locate(vertex);
    out.length = 0;
    if (this.filesRead.length > 0) this.filesRead = [];
    const { ignore } = callee!.task.options;
    if ((argument as Composite).kind === "composite") this.writeMembers(out, argument as Composite, ignore);
    else this.writeWithout(out, argument, ignore ?? []);
    return out.toString();
  }

  /** Tells an instance from the others of its pipeline in any run, before its inputs are known. */
  readonly signature = this.signatureOf.bind(this);

  private signatureOf(vertex: number): string {
    const out = scratch;
    const { graph } = this.values;
    const { layouts, columns } = graph.configs;
    out.length = 0;
    for (const id of layouts[graph.configs.of(graph.locate(vertex))]!.columns) this.write(out, columns[id]!, false);
    return digestOf(graph.nodeName(vertex) + out.toString()).slice(0, 11);
  }

  /** Writes the identity of `expression` at the current point. */
  write(out: Writer, expression: Expression, withContent = true): void {
    if (!isCompound(expression)) return writeScalar(out, expression);
    switch (expression.kind) {
      case "output": {
        const packed = this.values.outputAt(expression);
        return packed === undefined && this.gaps
          ? void this.gaps.push([out.length, expression])
          : this.writePacked(out, packed!);
      }
      case "column":
        return this.write(out, expression.values[expression.axis.cursor], withContent);
      case "constant":
        return this.writePacked(out, this.values.data.literals.packed.get(expression)!);
      case "composite":
        return this.writeComposite(out, expression, undefined, withContent);
      case "chunk":
        // Its place does not count, since the task cannot see it among its inputs.
        return withContent
          ? out.raw(digestIdentity(digestOf(`chunk\0${expression.digest}`)))
          : this.write(out, expression.inner);
      case "file":
        return withContent ? this.writeFile(out, expression.inner) : this.write(out, expression.inner, false);
      default:
        return this.write(out, expression.inner, withContent);
    }
  }

  /** Whether `expression` holds, at the current point, a value whose field order counts. */
  isOrdered(expression: Expression): boolean {
    if (!this.values.data.attachments.keyed) return false;
    this.wroteOrdered = false;
    scratch.length = 0;
    this.write(scratch, expression, false);
    return this.wroteOrdered;
  }

  /** Writes the identity that `expression` would have without the fields at these paths. */
  private writeWithout(out: Writer, expression: Expression, paths: readonly string[]): void {
    if (paths.length === 0 || !isCompound(expression) || expression.kind === "file" || expression.kind === "chunk")
      return this.write(out, expression);
    if (expression.kind === "composite") return this.writeComposite(out, expression, paths, true);
    if (expression.kind === "column") return this.writeWithout(out, expression.values[expression.axis.cursor], paths);
    if (expression.kind !== "constant" && expression.kind !== "output")
      return this.writeWithout(out, expression.inner, paths);
    const { values } = this;
    const packed =
      expression.kind === "output" ? values.outputAt(expression)! : values.data.literals.packed.get(expression)!;
    this.writePacked(out, packedWithout(expression, packed, paths));
  }

  private writeComposite(
    out: Writer,
    composite: Composite,
    ignore: readonly string[] | undefined,
    withContent: boolean,
  ): void {
    const start = out.length;
    this.writeMembers(out, composite, ignore, withContent);
    const digest = digestOf(out.buffer.subarray(start, out.length));
    out.length = start;
    out.raw(digestIdentity(digest));
  }

  private writePacked(out: Writer, packed: string): void {
    const identity = identityOf(packed);
    if (isOrdered(identity)) this.wroteOrdered = true;
    out.raw(identity);
  }

  private writeMembers(
    out: Writer,
    { keys, items }: Composite,
    ignore: readonly string[] | undefined,
    withContent = true,
  ): void {
    let names = keys;
    if (keys && ignore) names = keys.filter((key) => !ignore.includes(key));
    if (names && !isSorted(names)) names = names.toSorted();
    const count = (names ?? items).length;
    out.byte(keys ? Tag.Object : Tag.Array);
    out.count(count);
    const byName = names !== keys && count > 16 ? new Map(keys!.map((key, i) => [key, i])) : undefined;
    for (let i = 0; i < count; i++) {
      if (names) out.raw(encodedName(names[i]!));
      const item = items[names === keys ? i : (byName?.get(names![i]!) ?? keys!.indexOf(names![i]!))];
      if (names && ignore) this.writeWithout(out, item, pathsBelow(ignore, names[i]!));
      else this.write(out, item, withContent);
    }
  }

  private writeFile(out: Writer, inner: Expression): void {
    const encoded = new Writer();
    this.values.write(encoded, inner);
    const packed = encoded.toString();
    // A path into a task's folder already stands for that folder's content.
    if (attachmentsOf(packed).some(isFolderId)) return out.raw(identityOf(packed));
    const path = attachmentsOf(packed).length > 0 ? "a large value" : decode(packed, {} as Sources);
    if (typeof path !== "string") throw new TypeError(`file() was given ${show(path)}, but a path is a string.`);
    const { files, literals } = this.values.data;
    const identity = files.identity(path);
    // Another task may have rewritten a computed path since it was last hashed.
    if (identity === undefined || !(literals.paths.has(path) || files.isCurrent(path))) throw new UnhashedFile(path);
    this.filesRead.push([path, identity]);
    out.raw(identity);
  }
}

/** What cannot be taken apart here, such as a large output, counts whole. That costs a run at worst. */
function packedWithout(source: Constant | Output, packed: string, paths: readonly string[]): string {
  const attached = attachmentsOf(packed);
  if (source.kind === "output" ? attached.length > 0 : attached.some(isFolderId)) return packed;
  try {
    const whole = source.kind === "constant" && attached.length > 0 ? source.value : decode(packed, {} as Sources);
    const rest = withoutPaths(whole, paths);
    return pack(rest, UNKEPT, undefined, isOrdered(identityOf(packed)) ? ALWAYS : undefined);
  } catch {
    return packed;
  }
}

/** Whether it is known before the run, and no `file()`. */
function isLiteral(expression: Expression): boolean {
  if (!isCompound(expression) || expression.kind === "constant") return true;
  if (expression.kind === "column") return isLiteral(expression.values[expression.axis.cursor]);
  return (expression.kind === "input" || expression.kind === "shared") && isLiteral(expression.inner);
}

function isSorted(names: readonly string[]): boolean {
  for (let i = 1; i < names.length; i++) if (names[i - 1]! > names[i]!) return false;
  return true;
}
