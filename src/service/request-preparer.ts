import { checkInputs, checkOutputs } from "../run/prepare/ports.js";
import type { AllOptions } from "../config/run-options.js";
import { caughtNodes } from "../graph/caught.js";
import { checkSize, forcedNodes } from "../graph/checks.js";
import { Deferred } from "../graph/deferred.js";
import { Graph } from "../graph/graph.js";
import { exposing, outline as makeOutline, selecting, surveyParts, type Outline } from "../graph/outline.js";
import type { PipelineDefinition } from "../model/definitions.js";
import { isCompound } from "../model/nodes.js";
import { toExpression } from "../model/parse-args.js";
import { declarations } from "../model/schema.js";
import { Trace } from "../model/trace.js";
import { driverOf } from "../model/workflow-driver.js";
import { LiteralCache } from "../run/data/literal-cache.js";
import { Literals } from "../run/data/literals.js";
import type { Hooks } from "../run/hooks.js";
import type { Works } from "../run/parts.js";
import { checkPaths, checkWorkflowOptions } from "../run/prepare/checks.js";
import type { Plan } from "../run/prepare/prepare.js";
import { InvalidError } from "../util/errors.js";
import { setProperty } from "../util/objects.js";
import { messageOf } from "../util/text.js";
import { EncodeError } from "../values/encode.js";
import { flushPart, hasAggregates, requestPart } from "./aggregates.js";
import type { Taken } from "./collection.js";
import { outlineWithoutRequest } from "./survey.js";
import type { RequestOptions } from "./types.js";

type Fields = Record<string, unknown>;

/** Makes the plan of each request: a graph of its own, over the service's workers, store and tasks. */
export class RequestPreparer {
  readonly pipeline: PipelineDefinition;
  private readonly base: Plan;
  private readonly lasting: LiteralCache;
  private shared: Fields = {};

  constructor(private readonly works: Works) {
    this.base = works.plan;
    this.pipeline = works.plan.outline.pipeline;
    this.lasting = new LiteralCache(works.plan.attachments);
  }

  /** Whether inputs have to go through `validated` first. */
  get validates(): boolean {
    return declarations.seen;
  }

  /** Checks and encodes the inputs that the service was opened with. */
  async takeSharedInputs(): Promise<void> {
    const { options, literals } = this.base;
    const given = { ...options.inputs };
    const isOwn = (name: string): boolean => Object.hasOwn(given, name);
    const { inputs, problems } = await checkInputs(this.pipeline, given, undefined, isOwn);
    for (const [name, value] of Object.entries(inputs)) {
      const constant = toExpression(value, new Map());
      if (!isCompound(constant) || constant.kind !== "constant") continue;
      try {
        this.lasting.keep(constant, literals.packed.get(literals.adopt(constant))!);
        // A driver looks at its inputs, where a body only passes them on.
        if (!driverOf(this.pipeline)) setProperty(inputs, name, constant);
      } catch (error) {
        const where = `The input ${name}`;
        problems.push(error instanceof EncodeError ? error.within(where).message : `${where}: ${messageOf(error)}`);
      }
    }
    if (problems.length > 0) throw new InvalidError(problems);
    this.shared = inputs;
  }

  /** What the declared ports make of a request's inputs. */
  async validated(given: Fields, problems: string[]): Promise<Fields> {
    const isOwn = (name: string): boolean => given[name] !== undefined || !Object.hasOwn(this.shared, name);
    const checked = await checkInputs(this.pipeline, given, undefined, isOwn);
    problems.push(...checked.problems);
    return checked.inputs;
  }

  forRequest(given: Fields, own: RequestOptions | undefined, problems: string[]): Plan {
    const { pipeline } = this;
    const inputs = { ...this.shared, ...given };
    for (const name in this.shared) if (inputs[name] === undefined) inputs[name] = this.shared[name];
    const options = this.optionsFor(own);
    const driver = driverOf(pipeline);
    if (driver) {
      problems.push(...(driver.check?.({ ...inputs }) ?? []));
      checkWorkflowOptions(pipeline, options, problems);
      const empty = { ...surveyParts(pipeline, [], this.newTrace(), problems), wanted: [] };
      return this.planOf(empty, { ...options, inputs }, problems);
    }
    let outline = makeOutline(pipeline, inputs, undefined, problems, this.newTrace());
    if (!outline) throw new InvalidError(problems);
    outline = selecting(exposing(outline, options.expose, problems), own?.outputs, problems);
    return this.planOf(
      hasAggregates(outline) ? requestPart(outline, own?.outputs, problems) : outline,
      options,
      problems,
    );
  }

  forFlush(taken: Taken, own: RequestOptions | undefined): Plan {
    const problems: string[] = [];
    const trace = this.newTrace();
    trace.flushed = (name) => taken.get(name)?.map(({ value }) => value) ?? [];
    const outline = outlineWithoutRequest(this.pipeline, this.shared, trace, problems);
    if (!outline) throw new InvalidError(problems);
    const options = this.optionsFor(own);
    return this.planOf(flushPart(exposing(outline, options.expose, [])), options, problems);
  }

  private optionsFor(own: RequestOptions | undefined): AllOptions {
    const { options } = this.base;
    if (!own) return options;
    const { force = options.force, keepGoing = options.keepGoing, outputs } = own;
    return { ...options, force, keepGoing, outputs };
  }

  private newTrace(): Trace {
    return new Trace(this.base.outline.trace.calleeTable);
  }

  private planOf(outline: Outline, options: AllOptions, problems: string[]): Plan {
    const { base } = this;
    const { wanted } = outline;
    const { maxInstances } = base;
    // The service's own names were checked when it opened, and need not be in every request.
    const mayComplain = options.force !== base.options.force && !driverOf(this.pipeline);
    const forced = options.force
      ? forcedNodes(outline, [options.force].flat(), mayComplain ? problems : [])
      : undefined;
    problems.push(...this.works.policies.addCallees(wanted));
    checkSize(outline, maxInstances, problems);
    const attachments = base.attachments.fork();
    const literals = new Literals(attachments, this.lasting);
    literals.add(wanted, problems);
    this.lasting.endRequest();
    if (literals.paths.size > 0) checkPaths(literals, problems);
    if (problems.length > 0) {
      attachments.releaseAll();
      throw new InvalidError(problems);
    }

    const graph = new Graph(outline.nodes, outline.callees);
    const deferred = new Deferred(graph, maxInstances);
    deferred.admit(wanted, outline.trace.hasLists);
    const { tasks, slots, store, keyed } = base;
    return {
      options,
      outline,
      graph,
      deferred,
      maxInstances,
      tasks,
      slots,
      forced: new Set(forced),
      caught: caughtNodes(wanted),
      hooks: this.validates ? this.hooksFor(outline, options) : base.hooks,
      store,
      keyed,
      attachments,
      literals,
      files: base.files.fork(),
      servesRequests: true,
    };
  }

  /** Only the outputs that this request or flush makes are held to their declarations. */
  private hooksFor({ results }: Outline, { outputs }: AllOptions): Hooks {
    const names = results.map(({ name }) => name);
    const wanted = names.includes(undefined) || driverOf(this.pipeline) ? (outputs ?? []) : ["", ...names];
    return { checkOutputs: (values) => checkOutputs(this.pipeline, values, wanted) };
  }
}
