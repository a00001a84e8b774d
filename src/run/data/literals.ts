import { isCompound, nodeName, type Column, type Constant, type Expression, type Node } from "../../model/nodes.js";
import { messageOf, propertyStep, show } from "../../util/text.js";
import { ALWAYS, EncodeError, someFields, type OrderRule } from "../../values/encode.js";
import { afterCodecs } from "../../values/encode-ahead.js";
import { NeedsAwait } from "../../values/encoded.js";
import { foldersAt } from "../../values/folders.js";
import { attachmentsOf } from "../../values/outputs.js";
import { pack } from "../../values/pack.js";
import type { Attachments } from "../../executor/attachments.js";
import type { LiteralCache } from "./literal-cache.js";

const MOST_PROBLEMS = 20;

function problemOf(error: unknown, where: string): string {
  return error instanceof EncodeError
    ? error.within(where).message
    : `${where} could not be encoded: ${messageOf(error)}`;
}

/** Packs every literal of a pipeline before it runs, so that one which cannot be sent is refused in good time. */
export class Literals {
  readonly packed = new Map<Constant, string>();
  /** The paths given to `file()` that are known before the run. */
  readonly paths = new Set<string>();
  /** The nodes that have a `file()` among their arguments. */
  readonly readFiles = new Set<Node>();
  /** The nodes of those `files()` whose content is in some key. */
  readonly hashedLists = new Set<Node>();
  /** The gathers that need a digest. The others only go to the caller. */
  readonly feedTasks = new Set<Node>();
  /** The names of the fields of those outputs that a driver has got, and whose field order counts. */
  private readonly orderedNames = new Set<string>();
  private readonly columns = new Map<Column, boolean>();
  private readonly trail: (string | number)[] = [];
  private node!: Node;
  /** The literals that wait for async codecs. Each gives its problem, if it has one. */
  private readonly waiting = new Map<Constant, Promise<string | undefined>>();
  /** Includes those of a driver's earlier calls, which a later one may use as well. */
  private allPacked: Promise<void> | undefined = undefined;

  private problems: string[] = [];
  private pathsAre: "known" | "later" = "known";

  constructor(
    private readonly attachments: Attachments,
    private readonly lasting?: LiteralCache,
  ) {}

  /** The files of nodes that are added `later` may be made by the run, so they are not looked at beforehand. */
  add(nodes: readonly Node[], problems: string[], pathsAre: "known" | "later" = "known"): void {
    this.problems = problems;
    this.pathsAre = pathsAre;
    for (this.node of nodes) if (!this.node.plain && this.visit(this.node.argument)) this.readFiles.add(this.node);
  }

  /** If literals wait for async codecs: their problems, once all are packed. Their nodes must not run until then. */
  packing(): Promise<string[]> | undefined {
    if (!this.allPacked) return undefined;
    const all = Promise.all([this.allPacked.then(() => undefined), ...this.waiting.values()]);
    this.waiting.clear();
    return all.then((problems) => problems.filter((problem) => problem !== undefined).slice(0, MOST_PROBLEMS));
  }

  /** Whether a driver adds the nodes. Its literals may be made from the outputs of tasks. */
  get isDriven(): boolean {
    return this.pathsAre === "later";
  }

  noteOrder(value: unknown): void {
    someFields(value, (keys) => {
      for (const key of keys) this.orderedNames.add(key);
      return false;
    });
  }

  /** Going by names finds an output again after the driver has copied, filtered or added to it. */
  private comesFromOutput(keys: readonly string[]): boolean {
    return keys.filter((key) => this.orderedNames.has(key)).length > 1;
  }

  private orderRuleOf(node: Node, constant: Constant, encodable: unknown): OrderRule | undefined {
    if (node.kind === "aggregate" && node.argument === constant) return ALWAYS;
    if (this.orderedNames.size === 0) return undefined;
    const rule = this.comesFromOutput.bind(this);
    return someFields(encodable, rule) ? rule : undefined;
  }

  holds(id: string): boolean {
    return [...this.packed.values()].some((packed) => attachmentsOf(packed).includes(id));
  }

  /** Packs a constant, such as an item of a list that a task computed. */
  adopt(constant: Constant): Constant {
    this.keep(constant, constant.value, undefined);
    return constant;
  }

  /** The same for a value of the user's. Gives a promise if it waits for an async codec. */
  adoptOrWait(constant: Constant, orderCounts?: OrderRule): Promise<void> | undefined {
    try {
      this.keep(constant, constant.value, orderCounts);
      return undefined;
    } catch (error) {
      if (!(error instanceof NeedsAwait)) throw error;
      return afterCodecs(constant.value, (encodable) => this.keep(constant, encodable, orderCounts));
    }
  }

  private keep(constant: Constant, encodable: unknown, orderCounts: OrderRule | undefined): void {
    const { attachments } = this;
    const lasting = orderCounts ? undefined : this.lasting?.packed(constant, encodable);
    const packed = lasting ?? pack(encodable, attachments, foldersAt(attachments.folders), orderCounts);
    attachments.hold(attachmentsOf(packed));
    this.packed.set(constant, packed);
  }

  /** Gives true if there is a `file()` in it. */
  private visit(expression: Expression): boolean {
    if (!isCompound(expression)) return false;
    switch (expression.kind) {
      case "constant":
        if (!this.packed.get(expression) && !this.waiting.has(expression)) this.pack(expression);
        return false;
      case "output":
        if (expression.node.kind === "gather" && (this.node.kind !== "result" || this.isDriven))
          this.feedTasks.add(expression.node);
        return false;
      case "column":
        if (expression.axis.list?.rule!.fileSweep === "files") {
          if (this.node.kind !== "list") this.hashedLists.add(expression.axis.list);
          return true;
        }
        if (!this.columns.has(expression)) this.columns.set(expression, this.visitAll(expression.values, undefined));
        return this.columns.get(expression)!;
      case "composite":
        return this.visitAll(expression.items, expression.keys);
      case "file":
        this.visit(expression.inner);
        this.notePaths(expression.inner);
        return true;
      default:
        return this.visit(expression.inner);
    }
  }

  private visitAll(items: readonly Expression[], keys: readonly string[] | undefined): boolean {
    let hasFile = false;
    for (let i = 0; i < items.length; i++) {
      if (!isCompound(items[i])) continue;
      this.trail.push(keys ? keys[i]! : i);
      hasFile = this.visit(items[i]) || hasFile;
      this.trail.pop();
    }
    return hasFile;
  }

  private notePaths(expression: Expression): void {
    if (isCompound(expression) && expression.kind !== "constant" && expression.kind !== "composite") {
      if (expression.kind === "column") for (const value of expression.values) this.notePaths(value);
      else if (expression.kind !== "output") this.notePaths(expression.inner);
      return;
    }
    const path = isCompound(expression) && expression.kind === "constant" ? expression.value : expression;
    if (typeof path !== "string") this.complain(`${this.where()} is file(${show(path)}), but a path is a string.`);
    else if (this.pathsAre === "known") this.paths.add(path);
  }

  private pack(constant: Constant): void {
    try {
      this.keep(constant, constant.value, this.orderRuleOf(this.node, constant, constant.value));
    } catch (error) {
      this.packed.set(constant, "");
      if (error instanceof NeedsAwait) this.packLater(constant, this.node, this.where());
      else this.complain(problemOf(error, this.where()));
    }
  }

  private packLater(constant: Constant, node: Node, where: string): void {
    const keep = (encodable: unknown): undefined =>
      void this.keep(constant, encodable, this.orderRuleOf(node, constant, encodable));
    const packed = afterCodecs(constant.value, keep, this.allPacked).catch((error: unknown) => problemOf(error, where));
    this.waiting.set(constant, packed);
    this.allPacked = Promise.all([this.allPacked, packed]).then(() => {});
  }

  private where(): string {
    const { callee, ordinal, kind } = this.node;
    const steps = this.trail.map((step) => (typeof step === "number" ? `[${step}]` : propertyStep(step))).join("");
    if (callee) return `The input ${nodeName(callee.path, ordinal)}${steps}`;
    return kind === "result" ? `The pipeline's output${steps}` : `A value given to a ${kind}`;
  }

  private complain(problem: string): void {
    if (this.problems.length < MOST_PROBLEMS) this.problems.push(problem);
  }
}
