import { sourcesAt } from "../../executor/attachments.js";
import type { ResultNode } from "../../graph/outline.js";
import type { Expression, Node, Output } from "../../model/nodes.js";
import { outputNamesOf } from "../../model/signature.js";
import type { Gathered } from "../../model/types.js";
import { setProperty } from "../../util/objects.js";
import { Reader, Writer } from "../../values/bytes.js";
import { Decoder } from "../../values/decode.js";
import { isFolderId } from "../../values/pack.js";
import { whenWhole } from "../../values/pending.js";
import type { ValueTable } from "./value-table.js";

/** Decodes what the pipeline returns and what its junctions look at: the only values that the orchestrator loads. */
export class Outputs {
  private readonly decoded = new Map<Node, unknown>();

  constructor(private readonly values: ValueTable) {}

  /**
   * The value of `expression` at the current point. Rejects with `LostAttachment` if a stored part of it is gone. The
   * tasks' folders in it last until the run ends, unless it is only `borrowed`: that map then gets their ids, by path.
   */
  async evaluate(expression: Expression, borrowed?: Map<string, string>): Promise<unknown> {
    const { values } = this;
    const { attachments } = values.data;
    const encoded = new Writer();
    values.takeNeeded();
    values.write(encoded, expression);
    const places = await attachments.places(values.takeNeeded() ?? new Map(), true);
    for (const [id, path] of places) {
      if (isFolderId(id)) borrowed?.set(path as string, id);
      if (borrowed || !isFolderId(id) || attachments.folders.has(id)) continue;
      attachments.folders.set(id, path as string);
      attachments.hold([id]);
    }
    return whenWhole(new Decoder(new Reader(encoded.toBytes()), sourcesAt(places)).readOrDefer());
  }

  async load(node: Node): Promise<void> {
    this.decoded.set(node, await this.evaluate(node.argument));
  }

  /** Those of `results` that are finished, in order. */
  take(results: readonly ResultNode[]): Record<string, unknown> {
    const outputs: Record<string, unknown> = {};
    for (const result of results) {
      if (!this.decoded.has(result.node)) continue;
      for (const [name, value] of namedValues(result, this.decoded.get(result.node))) setProperty(outputs, name, value);
      this.decoded.delete(result.node);
    }
    return outputs;
  }
}

function namedValues({ node, name, gathered }: ResultNode, value: unknown): [string, unknown][] {
  if (name !== undefined) return [[name, value]];
  if (!gathered) return Object.entries(value as object);
  // All the outputs of a swept task: each comes out as a list of its own.
  const items = value as Gathered<Record<string, unknown>>;
  const ports = new Set(items.flatMap((item) => Object.keys(item.value)));
  if (items.length === 0) {
    // An empty sweep shows no names, but the task's code may.
    const { task } = ((node.argument as Output).node.argument as Output).node.callee!;
    for (const port of outputNamesOf(task) ?? []) ports.add(port);
  }
  return [...ports].map((port) => [port, items.map((item) => ({ value: item.value[port], config: item.config }))]);
}
