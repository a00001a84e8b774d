import { shapeOf } from "../inspect/function-shape.js";
import { definitionOf, type Signature } from "../model/definitions.js";
import { showIssues, validate, type Schemas } from "../model/schema.js";
import { signatureOf } from "../model/signature.js";
import type { TaskOrPipeline } from "../model/types.js";
import type { DrivenDefinition, Part } from "../model/workflow-driver.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { suggest } from "../util/text.js";
import { checkStepOptions, refuse } from "./arguments.js";
import type { Context } from "./context.js";
import { VariableError } from "./errors.js";
import { isNode, makeNode, type StepNode } from "./node.js";
import { canBeSent, namesTakenBy } from "./sendable.js";
import type { Source, Step, StepFunction, Variables } from "./types.js";

/** The second argument of `step`. */
export interface StepOptions<V = Variables> {
  /** Names the step in the path of a failure. `{name}` stands for a variable. Default: the name of what it runs. */
  readonly name?: string;
  /**
   * For an input, the variable or the function that fills it, as in `{ path: "source" }`. Other inputs are filled by
   * their own names.
   */
  readonly inputs?: Readonly<Record<string, Source<V>>>;
  /**
   * For an output, the variable that it sets, as in `{ text: "report" }`, or `false` to drop it. Other outputs keep
   * their names.
   */
  readonly outputs?: Readonly<Record<string, string | false>>;
  /** Whether a task's stored result will do. Default: only if the task says `cache: true`. */
  readonly cache?: boolean;
}

/** @internal */
export interface WorkflowDefinition extends DrivenDefinition {
  /** Runs the workflow's steps in the scope that it is given. */
  readonly root: StepNode;
  readonly outputs: readonly string[] | undefined;
}

function mapping(expected: string, holds: (value: unknown) => boolean): rules.Rule {
  return [
    `an object whose values are ${expected}`,
    (value) => isPlainObject(value) && Object.values(value).every(holds),
  ];
}

const OPTION_RULES: Record<keyof StepOptions, rules.Rule> = {
  name: rules.TEXT,
  inputs: mapping("variables' names or functions", (value) => rules.isName(value) || typeof value === "function"),
  outputs: mapping("variables' names or false", (value) => rules.isName(value) || value === false),
  cache: rules.FLAG,
};

/** How one step's inputs and outputs meet the variables. */
class Wiring {
  readonly inputs: ReadonlyMap<string, Source>;
  readonly outputs: ReadonlyMap<string, string | false>;

  constructor(
    private readonly callee: string,
    { inputs = {}, outputs = {} }: StepOptions,
  ) {
    this.inputs = new Map(Object.entries(inputs));
    this.outputs = new Map(Object.entries(outputs));
  }

  /** The values for `ports`, without those whose variable is not set. */
  async fill(context: Context, ports: Iterable<string>): Promise<Map<string, unknown>> {
    const values = new Map<string, unknown>();
    for (const port of ports) {
      const source = this.inputs.get(port) ?? port;
      if (typeof source !== "string") values.set(port, await context.read(source));
      else if (context.scope.has(source)) values.set(port, context.scope.get(source));
      if (source !== port) context.secrets.note(port, values.get(port));
    }
    return values;
  }

  missing(context: Context, port: string): string {
    const variable = (this.inputs.get(port) ?? port) as string;
    return (
      `"${this.callee}" needs the variable "${variable}"${variable === port ? "" : ` for its input "${port}"`}. ` +
      `Set it, or give the input a default. ${suggest(variable, context.scope.names(), "variables")}`
    );
  }

  /** A problem for each renamed input that is not among `names`. */
  unknownInputs(names: readonly string[]): string[] {
    return [...this.inputs.keys()]
      .filter((port) => !names.includes(port))
      .map((port) => `step(): "${this.callee}" has no input "${port}". ${suggest(port, names, "inputs")}`);
  }

  /** Fails unless `values` has each of the `required` inputs. */
  require(context: Context, required: readonly string[], values: Variables): void {
    const problems = required.filter((port) => !Object.hasOwn(values, port)).map((port) => this.missing(context, port));
    if (problems.length > 0) throw context.raise(new VariableError(problems.join("\n")));
  }

  store(context: Context, values: Variables): void {
    for (const port of this.outputs.keys()) {
      if (Object.hasOwn(values, port)) continue;
      const hint = suggest(port, Object.keys(values), "outputs");
      throw context.raise(new VariableError(`"${this.callee}" gave no output "${port}". ${hint}`));
    }
    for (const [port, value] of Object.entries(values)) {
      const variable = this.outputs.get(port) ?? port;
      if (variable !== port) context.secrets.note(port, value);
      if (variable !== false) context.scope.set(variable, value);
    }
  }
}

function callNode(part: Part, name: string, wiring: Wiring, cache: boolean): StepNode {
  // Finding the ports loads a parser, which a worker that only imports the step must not pay for.
  const ports = (): Signature => signatureOf(part);
  let takes: ((name: string) => boolean) | undefined;
  return makeNode({
    name,
    isNamed: name !== part.name,
    part,
    check() {
      if (wiring.inputs.size === 0 || ports().open) return [];
      return wiring.unknownInputs(ports().inputs.map((port) => port.name));
    },
    async run(context) {
      const { scope } = context;
      const { inputs: listed, open } = ports();
      const others = open
        ? scope
            .names()
            .filter((takes ??= namesTakenBy(part)))
            .filter((variable) => canBeSent(scope.get(variable)))
        : [];
      const wanted = new Set([...listed.map((port) => port.name), ...wiring.inputs.keys(), ...others]);
      const inputs = Object.fromEntries(await wiring.fill(context, wanted));
      const required = listed.flatMap(({ name: port, optional }) => (optional ? [] : port));
      wiring.require(context, required, inputs);
      wiring.store(context, await context.call(part, inputs, cache));
    },
  });
}

function functionNode(fn: StepFunction, callee: string, name: string, wiring: Wiring): StepNode {
  return makeNode({
    name,
    isNamed: name !== callee,
    check: () =>
      wiring.inputs.size === 0 || shapeOf(fn).open ? [] : wiring.unknownInputs([...shapeOf(fn).names.keys()]),
    async run(context) {
      const renamed = await wiring.fill(context, wiring.inputs.keys());
      const others = Object.entries(context.scope.variables()).filter(([variable]) => !wiring.inputs.has(variable));
      const inputs = Object.fromEntries([...others, ...renamed]);
      const required = [...shapeOf(fn).names].flatMap(([port, optional]) => (optional ? [] : port));
      wiring.require(context, required, inputs);
      const returned = await context.read(() => fn(inputs));
      if (returned === undefined || (isPlainObject(returned) && !isNode(returned)))
        return wiring.store(context, (returned ?? {}) as Variables);
      // The value is not shown: it may be a secret, with no name to tell by.
      const kind = returned === null ? "null" : Array.isArray(returned) ? "list" : typeof returned;
      const problem = isNode(returned)
        ? `returned the step "${returned.name}", which has not run. List that step itself`
        : `must return a plain object of variables, as in { total }, or nothing, not this ${kind}`;
      throw context.raise(new TypeError(`"${callee}" ${problem}.`));
    },
  });
}

/** Sets the declared inputs of a nested workflow to what their validators make of them, as a run does for its own. */
async function validateInputs(context: Context, workflow: string, schemas: Schemas, wiring: Wiring): Promise<void> {
  const { scope, secrets } = context;
  const problems: string[] = [];
  for (const [name, schema] of Object.entries(schemas)) {
    const value = scope.get(name);
    const verdict = await validate(schema, value);
    if (!verdict.issues) {
      if (verdict.value !== undefined) scope.set(name, verdict.value);
    } else if (value === undefined && typeof wiring.inputs.get(name) !== "function")
      problems.push(wiring.missing(context, name));
    else
      problems.push(
        `The input "${name}" of "${workflow}" cannot be ${secrets.show(name, value)}. ${showIssues(verdict.issues)}.`,
      );
  }
  if (problems.length > 0) throw context.raise(new VariableError(problems.join("\n")));
}

function nestedNode({ root, outputs = [], options }: WorkflowDefinition, name: string, wiring: Wiring): StepNode {
  const declared = options?.inputs;
  for (const port of wiring.outputs.keys()) {
    if (outputs.includes(port)) continue;
    throw new InvalidError(
      `step(): the workflow "${root.name}" has no output "${port}". List it in its "outputs" option.`,
    );
  }
  return makeNode({
    name,
    isNamed: name !== root.name,
    branches: root.branches,
    reveal: root.reveal,
    precheck(known) {
      if (wiring.inputs.size === 0 && !declared) root.precheck!(known);
      return false;
    },
    async run(context) {
      const inputs = await wiring.fill(context, wiring.inputs.keys());
      const inner = context.inScope("closed", [...wiring.inputs.keys()]);
      for (const [variable, value] of inputs) inner.scope.set(variable, value);
      if (declared) await validateInputs(inner, root.name, declared, wiring);
      await root.run(inner);
      wiring.store(context, Object.fromEntries(outputs.map((variable) => [variable, inner.scope.get(variable)])));
    },
  });
}

/** Runs a function on the main thread, with other names for what it reads and returns. */
export function step<V extends object = Variables>(
  runnable: StepFunction | CallableFunction,
  options?: StepOptions<V>,
): Step;
/**
 * Runs a task, a pipeline or a workflow, with other names for its ports or another rule for caching.
 *
 * @example
 * step(loadNames, { inputs: { path: "source" }, outputs: { names: "guests" } });
 */
export function step<V extends object = Variables>(runnable: TaskOrPipeline, options?: StepOptions<V>): Step;
export function step<V extends object>(runnable: unknown, options: StepOptions<V> = {}): Step {
  const part = definitionOf(runnable);
  if (typeof runnable !== "function" || part?.kind === "codec")
    throw refuse("step", "a task, a pipeline, a workflow or a function first", runnable);
  checkStepOptions("step", options, OPTION_RULES);
  if (!part) {
    const callee = runnable.name || "function";
    if (options.cache) throw new InvalidError(`step(): a plain function is never cached. Make a task of "${callee}".`);
    return functionNode(
      runnable as StepFunction,
      callee,
      options.name ?? callee,
      new Wiring(callee, options as StepOptions),
    );
  }
  const { name = part.name, cache } = options;
  const wiring = new Wiring(part.name, options as StepOptions);
  if ("root" in part) {
    if (cache === undefined) return nestedNode(part as WorkflowDefinition, name, wiring);
    throw new InvalidError(`step(): "${part.name}" is a workflow, which is never cached. Set "cache" on its steps.`);
  }
  if (part.kind === "pipeline") {
    if (cache !== false) return callNode(part, name, wiring, true);
    throw new InvalidError(`step(): "${part.name}" is a pipeline. Set cache: false on its tasks, or use --force.`);
  }
  if (cache && part.options.cache === false) {
    throw new InvalidError(
      `step(): the task "${part.name}" says cache: false. Remove that, or the step's cache: true.`,
    );
  }
  return callNode(part, name, wiring, cache ?? part.options.cache === true);
}
