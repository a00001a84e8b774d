import { closedAxes } from "../../graph/graph.js";
import { countPoints, currentIndex, forEachPoint } from "../../graph/points.js";
import { canonicalShape } from "../../model/config.js";
import { configItemOf, Constant, forEachOutput, isCompound, isScalar, Output } from "../../model/nodes.js";
import type { Composite, Expression, Node } from "../../model/nodes.js";
import { trialAxisIn } from "../../model/search.js";
import { show } from "../../util/text.js";
import { sharedBuffer, Writer } from "../../values/bytes.js";
import { digestOf } from "../../values/digest.js";
import { awaitingCodecs } from "../../values/encode-ahead.js";
import { ALWAYS, Encoder, type OrderRule } from "../../values/encode.js";
import { Tag } from "../../values/format.js";
import { portNames, portOf } from "../../values/outputs.js";
import { ORDERED, writeSealed } from "../../values/pack.js";
import type { Searches } from "../dynamic/searches.js";
import type { Identities } from "./identities.js";
import type { Outputs } from "./outputs.js";
import type { ValueTable } from "./value-table.js";

/** The packed value of a junction's instance, or `undefined` if it gets none and so its readers never run. */
export type Verdict = string | undefined;

const OPEN = String.fromCharCode(Tag.True);
/** In place of a value: the junction is to be computed again once `Searches` has resumed it. */
export const POSTPONED = "";

export class UnevenLists extends RangeError {
  constructor({ rule }: Node, one: number, other: number) {
    super(
      `In the objective of tune(), ${rule!.name}() has ${one} items in one trial and ${other} in another. ` +
        "All trials must have the same tasks: sweep a list of one length, or loop within a task.",
    );
  }
}

/** Computes the nodes that are not tasks. Only those that need to look at a value are asynchronous. */
export class Junctions {
  /** For each computed instance of a list node, the items of each of its columns. */
  private readonly lists = new Map<number, Expression[][]>();

  constructor(
    private readonly values: ValueTable,
    private readonly identities: Identities,
    private readonly outputs: Outputs,
    private readonly publisher: () => Promise<{ publish(vertex: number): Promise<Verdict> }>,
    private readonly searches: Searches | undefined,
  ) {}

  /** With `stopped`, a missing value is no sign that its task failed. */
  compute(vertex: number, stopped: boolean): Verdict | Promise<Verdict> {
    const node = this.values.graph.locate(vertex);
    if (node.after && !this.isAvailable(node.after)) return undefined;
    switch (node.kind) {
      case "gather":
        return this.holdingFiles(vertex, this.gather(node));
      case "publish":
        return this.publisher().then((publisher) => publisher.publish(vertex));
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
        return taken && this.holdingFiles(vertex, this.pack(taken.items[1]));
      }
      case "gate":
        return this.outputs
          .evaluate(node.argument)
          .then((value) => (node.rule!.opens!((value as { on: unknown }).on) ? OPEN : undefined));
      case "trial":
        return stopped ? undefined : this.searches!.propose(vertex) ? OPEN : POSTPONED;
      case "score":
        return this.score(vertex, node, stopped);
      case "search":
        return this.searches!.summary(vertex);
      case "list": {
        if (node.rule!.study) return this.startSearch(vertex, node);
        if (node.rule!.fileSweep) return this.findOnDisk(vertex, node);
        // The items of a list that was hashed without its field order keep the keys that they had.
        const rules = (node.argument as Composite).items.map((list) => this.orderRuleOf(list));
        return this.outputs
          .evaluate(node.argument)
          .then((lists) => this.split(vertex, node, lists as unknown[], rules));
      }
      case "result":
        if (!this.values.data.literals.isDriven) return this.outputs.load(node).then(() => OPEN);
        return Promise.all([this.outputs.load(node), this.noteOrder(node.argument)]).then(() => OPEN);
      default:
        return OPEN;
    }
  }

  /** For each instance of `list` in order, the items of each column, or `undefined` if it has no value. */
  takeLists(list: Node): (Expression[][] | undefined)[] {
    const [first, end] = this.values.graph.verticesOf(list);
    const lists = Array.from({ length: end - first }, (_, index) => this.lists.get(first + index));
    for (let vertex = first; vertex < end; vertex++) this.lists.delete(vertex);
    const known = lists.find(Boolean);
    if (!known || !trialAxisIn(list.axes)) return lists;
    const other = lists.find((columns) => columns && columns[0]!.length !== known[0]!.length);
    if (other) throw new UnevenLists(list, known[0]!.length, other[0]!.length);
    return lists.map((columns) => columns ?? known.map((items) => items.map(() => undefined)));
  }

  private async startSearch(vertex: number, node: Node): Promise<string> {
    const options = (await this.outputs.evaluate(node.argument)) as Record<string, unknown>;
    return this.listed(vertex, node, this.searches!.start(vertex, node, options));
  }

  private async score(vertex: number, node: Node, stopped: boolean): Promise<Verdict> {
    const [trial, objective] = (node.argument as Composite).items;
    const hasValue = this.isAvailable(objective);
    if (!this.isAvailable(trial) || (stopped && !hasValue)) return undefined;
    this.searches!.score(vertex, hasValue ? { value: await this.outputs.evaluate(objective) } : undefined);
    return OPEN;
  }

  /** The lists within a search are swept as soon as one is known, so the later ones fill places that are there. */
  private listed(vertex: number, node: Node, items: Expression[][]): string {
    const { axis } = node.rule!.columns![0]!;
    if (axis.pending) this.lists.set(vertex, items);
    else if (trialAxisIn(node.axes)) {
      this.values.graph.locate(vertex);
      const [from, to] = axis.offsets!.slice(currentIndex(node.axes), currentIndex(node.axes) + 2) as [number, number];
      if (items[0]!.length !== to - from) throw new UnevenLists(node, to - from, items[0]!.length);
      for (const [i, { values }] of node.rule!.study ? [] : node.rule!.columns!.entries())
        for (const [at, item] of items[i]!.entries()) (values as Expression[])[from + at] = item;
    }
    return OPEN;
  }

  private async findOnDisk(vertex: number, node: Node): Promise<string> {
    const args = (await this.outputs.evaluate(node.argument)) as Record<string, unknown>;
    const { itemsOf } = await import("../files/items.js");
    return this.listed(vertex, node, [await itemsOf(node, args, this.values.data)]);
  }

  private orderRuleOf(expression: Expression): OrderRule | undefined {
    return this.identities.isOrdered(expression) ? ALWAYS : undefined;
  }

  /** A driver gets this value, and may pass it on as a literal. */
  private async noteOrder(expression: Expression): Promise<void> {
    const { literals } = this.values.data;
    if (!this.identities.isOrdered(expression)) return;
    let parts = [expression];
    if (
      isCompound(expression) &&
      expression.kind === "output" &&
      expression.node.callee &&
      expression.port === undefined
    ) {
      // Port by port, so that a large array beside an object is not loaded for this.
      const ports = portNames(this.values.outputAt(expression)!);
      literals.noteOrder(Object.fromEntries(ports.map((port) => [port, 0])));
      const named = ports.filter((port) => portOf(this.values.outputAt(expression)!, port) !== undefined);
      if (named.length === ports.length)
        parts = ports
          .map((port) => new Output(expression.node, port))
          .filter((part) => this.identities.isOrdered(part));
    }
    for (const value of await Promise.all(parts.map((part) => this.outputs.evaluate(part))))
      await awaitingCodecs(value, (encodable) => literals.noteOrder(encodable));
  }

  private isAvailable(expression: Expression): boolean {
    let available = true;
    forEachOutput(expression, ({ node }) => (available &&= this.values.has(this.values.graph.currentVertex(node))));
    return available;
  }

  /** A value that is passed on whole keeps its identity, so a reader's key does not depend on the way it came. */
  private pack(expression: Expression): string {
    const { values } = this;
    const body = this.newBody();
    values.writeInput(body, expression);
    const isWhole = !isCompound(expression) || expression.kind === "constant" || expression.kind === "output";
    if (isWhole) return body.toString();
    const ids = values.takeNeeded();
    const identity = values.data.attachments.keyed ? new Writer() : undefined;
    if (identity) this.identities.write(identity, expression);
    return this.seal(body, identity, ids);
  }

  /** The items are copied as they are, never decoded. */
  private gather(node: Node): string {
    const { values, identities } = this;
    const { configs } = values.graph;
    const closed = closedAxes(node);
    const count = countPoints(closed);
    const config = configs.ofItemsIn(node);
    const columns = configs.layouts[config]!.columns.map((id) => configs.columns[id]!);

    const body = this.newBody();
    body.byte(Tag.Gathered);
    new Encoder(body).writeOwn(configs.shape(config));
    body.count(columns.length);
    body.count(count);

    const { attachments, literals } = values.data;
    const identity = attachments.keyed && literals.feedTasks.has(node) ? new Writer() : undefined;
    const order: number[] = [];
    if (identity) new Encoder(identity).writeOwn(["gather", count, canonicalShape(configs.shape(config), order)]);

    forEachPoint(closed, () => {
      for (const column of columns) values.write(body, configItemOf(column));
      values.writeInput(body, node.argument);
      if (!identity) return;
      for (const position of order) identities.write(identity, configItemOf(columns[position]!));
      identities.write(identity, node.argument);
    });
    return this.seal(body, identity, values.takeNeeded());
  }

  private holdingFiles(vertex: number, packed: string): string {
    this.values.givenFiles?.keepFor(vertex);
    return packed;
  }

  private newBody(): Writer {
    this.values.givenFiles?.take();
    this.values.takeNeeded();
    this.identities.wroteOrdered = false;
    return Object.assign(new Writer(), { allocate: sharedBuffer });
  }

  private seal(body: Writer, identity: Writer | undefined, needed: Map<string, boolean> | undefined): string {
    const out = new Writer();
    const digest = identity ? digestOf(identity.toBytes()) + (this.identities.wroteOrdered ? ORDERED : "") : "";
    writeSealed(out, body, { digest, ids: [...(needed?.keys() ?? [])], shared: false }, this.values.data.attachments);
    return out.toString();
  }

  private async split(
    vertex: number,
    node: Node,
    lists: readonly unknown[],
    rules: readonly (OrderRule | undefined)[],
  ): Promise<string> {
    const { name } = node.rule!;
    const columns = lists.map((list) => {
      if (Array.isArray(list) || (ArrayBuffer.isView(list) && Symbol.iterator in list))
        return Array.from(list as Iterable<unknown>, (item) => (isScalar(item) ? item : new Constant(item)));
      throw new TypeError(`${name}() was given ${show(list)}, which is not a list. Have the task return an array.`);
    });
    const lengths = columns.map((items) => items.length);
    if (new Set(lengths).size > 1)
      throw new RangeError(`zip() pairs lists of one length, but got lengths [${lengths.join(", ")}].`);
    for (const [i, items] of columns.entries()) {
      for (const item of items) {
        const waiting = isScalar(item) ? undefined : this.values.data.literals.adoptOrWait(item, rules[i]);
        if (waiting) await waiting;
      }
    }
    return this.listed(vertex, node, columns);
  }
}
