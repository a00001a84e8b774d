import type { ResultNode } from "../graph/outline.js";
import { setProperty } from "../model/config.js";
import type { Node } from "../model/nodes.js";
import type { Gathered } from "../model/types.js";
import { Reader, Writer } from "../values/bytes.js";
import { Decoder } from "../values/decode.js";
import { sourcesAt } from "./attachments.js";
import type { Plan } from "./plan.js";
import type { Values } from "./values.js";

/** Decodes what the pipeline returns. These are the only values that the orchestrator ever loads. */
export class Outputs {
  private readonly decoded = new Map<Node, unknown>();

  constructor(
    private readonly plan: Plan,
    private readonly values: Values,
  ) {}

  /** Rejects with `LostAttachment` if a stored part of the value is gone. */
  async load(node: Node): Promise<void> {
    const { values } = this;
    const encoded = new Writer();
    values.takeNeeded();
    values.write(encoded, node.argument);
    const places = await this.plan.attachments.places(values.takeNeeded() ?? new Map(), true);
    this.decoded.set(node, new Decoder(new Reader(encoded.toBytes()), sourcesAt(places)).read());
  }

  /** Those that are finished, in the order in which the pipeline returns them. */
  collect(): Record<string, unknown> {
    const outputs: Record<string, unknown> = {};
    for (const result of this.plan.outline.results) {
      if (!this.decoded.has(result.node)) continue;
      for (const [name, value] of namedValues(result, this.decoded.get(result.node))) setProperty(outputs, name, value);
    }
    return outputs;
  }
}

function namedValues({ name, gathered }: ResultNode, value: unknown): [string, unknown][] {
  if (name !== undefined) return [[name, value]];
  if (!gathered) return Object.entries(value as object);
  // All the outputs of a swept task: each comes out as a list of its own.
  const items = value as Gathered<Record<string, unknown>>;
  const ports = new Set(items.flatMap((item) => Object.keys(item.value)));
  return [...ports].map((port) => [port, items.map((item) => ({ value: item.value[port], config: item.config }))]);
}
