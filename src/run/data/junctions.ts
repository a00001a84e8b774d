import { Constant, forEachOutput, isCompound, isScalar } from "../../model/nodes.js";
import type { Composite, Expression, Node } from "../../model/nodes.js";
import { show } from "../../util/text.js";
import { sharedBuffer, Writer } from "../../values/bytes.js";
import { digestOf } from "../../values/digest.js";
import { Tag } from "../../values/format.js";
import { writeSealed } from "../../values/pack.js";
import type { Plan } from "../prepare/prepare.js";
import { packGather } from "./gather.js";
import type { Identities } from "./identities.js";
import type { Outputs } from "./outputs.js";
import type { ValueTable } from "./value-table.js";

/** The packed value of a junction's instance, or `undefined` if it gets none and so its readers never run. */
export type Verdict = string | undefined;

const OPEN = String.fromCharCode(Tag.True);

/** Computes the nodes that are not tasks. Only those that need to look at a value are asynchronous. */
export class Junctions {
  /** For each computed instance of a list node, the items of each of its columns. */
  private readonly lists = new Map<number, Expression[][]>();

  constructor(
    private readonly plan: Plan,
    private readonly values: ValueTable,
    private readonly identities: Identities,
    private readonly outputs: Outputs,
  ) {}

  /** With `stopped`, a missing value is no sign that its task failed. */
  compute(vertex: number, stopped: boolean): Verdict | Promise<Verdict> {
    const node = this.plan.graph.locate(vertex);
    if (node.after && !this.isAvailable(node.after)) return undefined;
    switch (node.kind) {
      case "gather":
        return packGather(vertex, this.plan, this.values, this.identities);
      case "aggregate":
        return this.pack(node.argument);
      case "rescue":
        return stopped || this.isAvailable(node.argument) ? undefined : OPEN;
      case "choice":
      case "fallback": {
        const cases = (node.argument as Composite).items as readonly Composite[];
        const taken = cases
          .slice(0, stopped && node.kind === "fallback" ? 1 : undefined)
          .find((pair) => this.isAvailable(pair));
        return taken && this.pack(taken.items[1]);
      }
      case "gate":
        return this.outputs
          .evaluate(node.argument)
          .then((value) => (node.rule!.opens!((value as { on: unknown }).on) ? OPEN : undefined));
      case "list":
        return this.outputs.evaluate(node.argument).then((lists) => this.split(vertex, node, lists as unknown[]));
      case "result":
        return this.outputs.load(node).then(() => OPEN);
      default:
        return OPEN;
    }
  }

  /** For each instance of `list` in order, the items of each column, or `undefined` if it has no value. */
  takeLists(list: Node): (Expression[][] | undefined)[] {
    const [first, end] = this.plan.graph.verticesOf(list);
    const lists = Array.from({ length: end - first }, (_, index) => this.lists.get(first + index));
    for (let vertex = first; vertex < end; vertex++) this.lists.delete(vertex);
    return lists;
  }

  private isAvailable(expression: Expression): boolean {
    let available = true;
    forEachOutput(expression, ({ node }) => (available &&= this.values.has(this.plan.graph.currentVertex(node))));
    return available;
  }

  /** A value that is passed on whole keeps its identity, so a reader's key does not depend on the way it came. */
  private pack(expression: Expression): string {
    const { values, plan } = this;
    const body = new Writer();
    body.allocate = sharedBuffer;
    values.takeNeeded();
    values.write(body, expression);
    const isWhole = !isCompound(expression) || expression.kind === "constant" || expression.kind === "output";
    if (isWhole) return body.toString();

    const ids = [...(values.takeNeeded()?.keys() ?? [])];
    const identity = new Writer();
    if (plan.keyed) this.identities.write(identity, expression);
    const out = new Writer();
    writeSealed(
      out,
      body,
      { digest: plan.keyed ? digestOf(identity.toBytes()) : "", ids, shared: false },
      plan.attachments,
    );
    return out.toString();
  }

  private split(vertex: number, node: Node, lists: readonly unknown[]): string {
    const { name } = node.rule!;
    const columns = lists.map((list) => {
      if (Array.isArray(list) || (ArrayBuffer.isView(list) && Symbol.iterator in list)) {
        return Array.from(list as Iterable<unknown>, (item) =>
          isScalar(item) ? item : this.plan.literals.adopt(new Constant(item)),
        );
      }
      throw new TypeError(`${name}() was given ${show(list)}, which is not a list. Have the task return an array.`);
    });
    const lengths = columns.map((items) => items.length);
    if (new Set(lengths).size > 1)
      throw new RangeError(`zip() pairs lists of one length, but got lengths [${lengths.join(", ")}].`);
    this.lists.set(vertex, columns);
    return OPEN;
  }
}
