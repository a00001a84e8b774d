import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { show, suggest } from "../util/text.js";
import { Callees } from "./callees.js";
import type { Enclosure, PipelineDefinition, TaskDefinition } from "./definitions.js";
import { InheritedPorts } from "./inherited-ports.js";
import { axesOf, expressionIn, isCompound, isTaskResult, NO_AXES, nodeName, Output, unionAxes } from "./nodes.js";
import type { Axes, Axis, Callee, Composite, Expression, Node, Rule } from "./nodes.js";
import { toComposite, type Literals } from "./parse-args.js";
import { current, inputsOf, outputsOf } from "./references.js";
import { requiredAmong } from "./signature.js";
import { findMisspelt } from "./spelling.js";
import { findTestedInputs } from "./tested-inputs.js";

/** One call of a pipeline's body. */
interface Frame extends Enclosure {
  readonly prefix: string;
  /** The axes that came in through the inputs. They belong to the caller, so a gather in here leaves them open. */
  readonly outerAxes: Axes;
  readonly callees: Map<TaskDefinition, { readonly callee: Callee; readonly uses: { count: number } }>;
}

const DEEPEST_NESTING = 200;

export function activeTrace(): Trace | undefined {
  return current.trace as Trace | undefined;
}

export function requireTrace(
  what: string,
  fix = "Call it inside pipeline(name, () => { ... }), and start that pipeline with run().",
): Trace {
  if (current.trace) return current.trace as Trace;
  throw new InvalidError(`${what} was called outside a pipeline's body. ${fix}`);
}

/** Runs pipeline bodies and records the nodes that they make. */
export class Trace {
  readonly nodes: Node[] = [];
  readonly literals: Literals = new Map();
  readonly problems: string[] = [];
  readonly ports = new InheritedPorts();
  missesInput = false;
  /** The inputs that the outermost body read. */
  readonly inputsRead = new Set<string>();
  /** Whether some sweep is over a list that a task computes. */
  hasLists = false;
  publishes = false;
  /** What new nodes wait for, inside a branch or `after`. */
  gate: Output | undefined = undefined;
  /** Inside a pipeline that a file has put in a group: the task to call in place of each. */
  variantOf: ((task: TaskDefinition) => TaskDefinition) | undefined = undefined;
  standIn: ((node: string, task: TaskDefinition) => TaskDefinition | undefined) | undefined = undefined;
  /** In a service's flush: what the aggregate of this name has collected. */
  flushed: ((aggregate: string) => readonly unknown[]) | undefined = undefined;
  /** While a pipeline is being saved: the axes that only stand for its inputs. */
  inputAxes: ReadonlySet<Axis> | undefined = undefined;
  /** The axes of the searches whose objectives have been traced. */
  readonly endedSearches = new Set<Axis>();
  private readonly uses = new Map<string, { count: number }>();
  private depth = 0;
  /** The nodes before this one belong to earlier calls of a driver. */
  private firstOwn = 0;
  frame: Frame | undefined = undefined;

  constructor(readonly calleeTable: Callees = new Callees()) {}

  get callees(): readonly Callee[] {
    return this.calleeTable.all;
  }

  add(kind: Node["kind"], argument: Expression, ownAxes: Axes, rule?: Rule, callee?: Callee, ordinal = 1): Node {
    if (this.endedSearches.size > 0 && kind !== "ending") this.refuseEndedTrials(argument);
    const after = this.gate;
    const axes = after ? unionAxes(ownAxes, after.node.axes) : ownAxes;
    const node: Node = {
      id: this.nodes.length,
      kind,
      callee,
      ordinal,
      argument,
      axes,
      after,
      rule,
      plain: this.isPlain(argument),
    };
    this.nodes.push(node);
    return node;
  }

  /** Has the nodes that `build` adds wait for `gate`. */
  behind<T>(gate: Node | undefined, build: () => T): T {
    const outer = this.gate;
    this.gate = gate && new Output(gate, undefined);
    try {
      return build();
    } finally {
      this.gate = outer;
    }
  }

  /** Has a gather that `build` adds leave these axes open, as it would those of a caller. */
  keepingOpen<T>(axes: Axes, build: () => T): T {
    const frame = this.frame!;
    this.frame = { ...frame, outerAxes: unionAxes(frame.outerAxes, axes) };
    try {
      return build();
    } finally {
      this.frame = frame;
    }
  }

  /** The axes of `argument` that closing it leaves open: those in `kept`, the caller's, the branch's, and their parents. */
  stillOpen(argument: Expression, kept: Axes): Axes {
    const roots = [...kept, ...this.frame!.outerAxes, ...(this.gate?.node.axes ?? [])];
    const open = axesOf(argument).filter((axis) =>
      roots.some((root) => root === axis || root.list?.axes.includes(axis)),
    );
    return open.length > 0 ? open : NO_AXES;
  }

  /** A path of its own for something that is no task. */
  nameFor(name: string): string {
    const path = this.frame!.prefix + name;
    return nodeName(path, ++this.usesOf(path).count);
  }

  callTask(written: TaskDefinition, args: unknown): object {
    const called = this.variantOf?.(written) ?? written;
    const frame = this.frame!;
    const name = called.label ?? called.name;
    let task = called;
    if (this.standIn) {
      const path = frame.prefix + name;
      task = this.standIn(nodeName(path, this.usesOf(path).count + 1), called) ?? called;
    }
    let known = frame.callees.get(task);
    if (!known || (task !== called && known.callee.path !== frame.prefix + name)) {
      // A stand-in cannot be told from its task by address.
      const callee = this.calleeTable[this.standIn ? "add" : "of"](task, frame.prefix + name);
      frame.callees.set(task, (known = { callee, uses: this.usesOf(callee.path) }));
    }
    const argument = this.namedArguments(name, args);
    const misspelt = argument.kind === "composite" && findMisspelt(called, argument.keys!);
    if (misspelt && !this.problems.includes(misspelt)) this.problems.push(misspelt);
    const node = this.add("task", argument, axesOf(argument), undefined, known.callee, ++known.uses.count);
    this.ports.called(called, argument);
    this.ports.calledTask(called.options, node);
    return outputsOf(node);
  }

  /** Runs `call` as though in the body of `pipeline`, which has a driver in place of one. */
  drivenBy<T>(pipeline: PipelineDefinition, call: () => T): T {
    const outerTrace = current.trace;
    this.frame ??= { pipeline, defined: new Map(), prefix: "", outerAxes: NO_AXES, callees: new Map() };
    // The driver may have changed its values since the last call.
    this.literals.clear();
    this.firstOwn = this.nodes.length;
    this.problems.length = 0;
    this.missesInput = false;
    this.depth++;
    current.trace = this;
    try {
      return call();
    } finally {
      this.depth--;
      current.trace = outerTrace;
    }
  }

  /** Without `args`, every input is a placeholder: a worker runs a body just to reach the tasks defined in it. */
  callPipeline(pipeline: PipelineDefinition, args: { value: unknown } | undefined): unknown {
    const given = args && this.namedArguments(pipeline.name, args.value);
    const { frame } = this;
    const outerTrace = current.trace;
    if (this.depth === DEEPEST_NESTING)
      throw new InvalidError(`The pipeline "${pipeline.name}" calls itself without end.`);
    let prefix = "";
    if (frame) {
      const path = frame.prefix + pipeline.name;
      prefix = `${nodeName(path, ++this.usesOf(`${path}/`).count)}/`;
    }
    const outerAxes = frame ? axesOf(given) : NO_AXES;
    this.frame = { pipeline, defined: new Map(), prefix, outerAxes, callees: new Map() };
    this.depth++;
    current.trace = this;
    const read = frame ? new Set<string>() : this.inputsRead;
    try {
      const { ports } = this;
      if (frame) ports.called(pipeline, given);
      const run = (): unknown =>
        this.runBody(pipeline, inputsOf(given, read, frame ? undefined : ports), frame?.prefix);
      const returned = frame && pipeline.options ? ports.nested(pipeline.options, given, run) : run();
      if (!frame) ports.returned(returned);
      if (returned instanceof Promise) {
        returned.catch(() => {});
        throw new InvalidError(
          `The body of "${pipeline.name}" is async. A body only wires tasks: move the waiting into a task.`,
        );
      }
      return returned;
    } finally {
      if (given?.kind === "composite") this.checkInputs(pipeline, given, read);
      this.frame = frame;
      this.depth--;
      current.trace = outerTrace;
    }
  }

  /** `outerPrefix` is that of the caller, for a nested pipeline. */
  protected runBody(pipeline: PipelineDefinition, inputs: object, _outerPrefix: string | undefined): unknown {
    return pipeline.body(inputs);
  }

  /** A trial may fail or be pruned, so what reads all trials would silently never run. */
  private refuseEndedTrials(argument: Expression): void {
    if (!axesOf(argument).some((axis) => this.endedSearches.has(axis))) return;
    throw new InvalidError(
      "A reference that was made in the objective of tune() is used outside it. " +
        "Call the task again with best.params: with a store, it is not computed twice.",
    );
  }

  /** Asked while the argument is fresh in the processor's cache, which spares a long chain two passes over its nodes. */
  private isPlain(argument: Expression): boolean {
    if (!isCompound(argument) || argument.kind !== "composite") return false;
    for (const item of argument.items) {
      if (!isCompound(item)) continue;
      if (
        item.kind !== "output" ||
        item.node.kind !== "task" ||
        item.node.id < this.firstOwn ||
        this.nodes[item.node.id] !== item.node
      )
        return false;
    }
    return true;
  }

  private usesOf(path: string): { count: number } {
    let uses = this.uses.get(path);
    if (!uses) this.uses.set(path, (uses = { count: 0 }));
    return uses;
  }

  /** Named inputs, or all the outputs of one task passed on as they are. */
  private namedArguments(callee: string, args: unknown = {}): Composite | Output {
    const whole = expressionIn(args);
    if (whole && isTaskResult(whole)) return whole as Output;
    if (!whole && isPlainObject(args)) return toComposite(args, this.literals);
    throw new InvalidError(
      `"${callee}" takes one object of named inputs, as in ${callee}({ name: value }), ` +
        `but was given ${whole ? "a reference" : show(args)}.`,
    );
  }

  private checkInputs(pipeline: PipelineDefinition, inputs: Composite, read: ReadonlySet<string>): void {
    const { name, body, signature } = pipeline;
    const { keys, items } = inputs;
    for (const problem of findTestedInputs(pipeline, inputs)) {
      if (!this.problems.includes(problem)) this.problems.push(problem);
    }
    const given = keys!;
    for (const input of given) {
      if (!read.has(input)) this.problems.push(`"${name}" has no input "${input}". ${suggest(input, read, "inputs")}`);
    }
    const absent = [...read].filter((input) => items[given.indexOf(input)] === undefined);
    for (const input of absent.length > 0 ? requiredAmong(absent, body, this.ports.hasInputs) : []) {
      this.missesInput = true;
      const how = this.depth > 1 ? "Pass it" : `Pass it (--input ${input}=VALUE, or the "inputs" option)`;
      // A pipeline that is read from a file or made from others has no body that the user wrote.
      const otherwise = signature ? "" : ", or give it a default in the body's parameter list";
      this.problems.push(`"${name}" needs the input "${input}". ${how}${otherwise}.`);
    }
  }
}
