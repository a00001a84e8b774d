import { WatchedFiles } from "../cache/watched-files.js";
import type { AllOptions } from "../config/run-options.js";
import { forcedNodes } from "../graph/checks.js";
import { exposing, outline as makeOutline, selecting, type Outline } from "../graph/outline.js";
import type { InputPort, OutputPort, PipelineDefinition } from "../model/definitions.js";
import { isCompound } from "../model/nodes.js";
import { toExpression } from "../model/parse-args.js";
import { signatureOf } from "../model/signature.js";
import { Trace } from "../model/trace.js";
import { driverOf } from "../model/workflow-driver.js";
import { checkInputs, expandOutline, InputPaths, LiteralCache, outlineOfWorkflow } from "../run/index.js";
import type { PreparedRun, RunServices } from "../run/index.js";
import { InvalidError } from "../util/errors.js";
import { setProperty } from "../util/objects.js";
import { messageOf } from "../util/text.js";
import { EncodeError } from "../values/encode.js";
import { flushPart, hasAggregates, requestPart } from "./aggregates.js";
import type { Taken } from "./collection.js";
import { outlineWithoutRequest } from "./survey.js";
import type { RequestOptions } from "./types.js";

type Fields = Record<string, unknown>;

/** Prepares each request: a graph of its own, over the service's workers, store and tasks. */
export class RequestPreparer {
  readonly pipeline: PipelineDefinition;
  /** Whether inputs have to go through `validated` first. */
  readonly validates: boolean;
  private readonly inputPorts: readonly InputPort[];
  private readonly outputPorts: readonly OutputPort[];
  private readonly lasting: LiteralCache;
  private shared: Fields = {};

  constructor(
    private readonly base: PreparedRun,
    private readonly services: RunServices,
  ) {
    this.pipeline = base.outline.pipeline;
    const { inputs, outputs = [] } = signatureOf(this.pipeline);
    this.inputPorts = inputs.filter(({ schemas }) => schemas.length > 0);
    this.outputPorts = outputs.filter(({ schemas }) => schemas.length > 0);
    this.validates = this.inputPorts.length > 0;
    this.lasting = new LiteralCache(base.data.attachments);
  }

  /** Checks and encodes the inputs that the service was opened with. */
  async takeSharedInputs(): Promise<void> {
    const { literals } = this.base.data;
    const given = { ...this.base.options.inputs };
    const ports = this.inputPorts.filter(({ name }) => Object.hasOwn(given, name));
    const { inputs, problems } = await checkInputs(this.pipeline, ports, given);
    for (const [name, value] of Object.entries(inputs)) {
      const constant = toExpression(value, new Map());
      if (!isCompound(constant) || constant.kind !== "constant") continue;
      try {
        await literals.adoptOrWait(constant);
        this.lasting.keep(constant, literals.packed.get(constant)!);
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
    const ports = this.inputPorts.filter(({ name }) => given[name] !== undefined || !Object.hasOwn(this.shared, name));
    const checked = await checkInputs(this.pipeline, ports, given);
    problems.push(...checked.problems);
    return checked.inputs;
  }

  /** `given` is what `validated` made of the inputs that were `sent`. */
  forRequest(sent: Fields, given: Fields, own: RequestOptions | undefined, problems: string[]): PreparedRun {
    const { pipeline } = this;
    const inputs = { ...this.shared, ...given };
    for (const name in this.shared) if (inputs[name] === undefined) inputs[name] = this.shared[name];
    const options = this.optionsFor(own);
    const inputPaths = options.inputDirs && new InputPaths(options.inputDirs, this.base.store.directory, sent, given);
    const driver = driverOf(pipeline);
    if (driver) {
      problems.push(...(driver.check?.({ ...inputs }) ?? []));
      const empty = outlineOfWorkflow(pipeline, options, this.newTrace(), problems);
      return this.expand(empty, { ...options, inputs }, problems, inputPaths);
    }
    let outline = makeOutline(pipeline, inputs, undefined, problems, this.newTrace());
    if (!outline) throw new InvalidError(problems);
    outline = selecting(exposing(outline, options.expose, problems), own?.outputs, problems);
    return this.expand(
      hasAggregates(outline) ? requestPart(outline, own?.outputs, problems) : outline,
      options,
      problems,
      inputPaths,
    );
  }

  forFlush(taken: Taken, own: RequestOptions | undefined): PreparedRun {
    const problems: string[] = [];
    const trace = this.newTrace();
    trace.flushed = (name) => taken.get(name)?.map(({ value }) => value) ?? [];
    const outline = outlineWithoutRequest(this.pipeline, this.shared, trace, problems);
    if (!outline) throw new InvalidError(problems);
    const options = this.optionsFor(own);
    return this.expand(flushPart(exposing(outline, options.expose, [])), options, problems);
  }

  private optionsFor(own: RequestOptions | undefined): AllOptions {
    const { options } = this.base;
    if (!own || (own.force ?? own.keepGoing ?? own.outputs) === undefined) return options;
    const { force = options.force, keepGoing = options.keepGoing, outputs } = own;
    return { ...options, force, keepGoing, outputs };
  }

  private newTrace(): Trace {
    return new Trace(this.base.outline.trace.calleeTable);
  }

  private expand(outline: Outline, options: AllOptions, problems: string[], inputPaths?: InputPaths): PreparedRun {
    const { base } = this;
    inputPaths?.checkAhead(outline.wanted);
    // The service's own names were checked when it opened, and need not be in every request.
    const mayComplain = options.force !== base.options.force && !driverOf(this.pipeline);
    const forced = options.force
      ? forcedNodes(outline, [options.force].flat(), mayComplain ? problems : [])
      : undefined;
    problems.push(...this.services.policies.addCallees(outline.wanted));
    const [attachments, files] = [
      base.data.attachments.fork(),
      new WatchedFiles(base.data.files.environment, inputPaths),
    ];
    const outputPorts = this.outputPorts.length > 0 ? this.portsAmong(outline, options) : this.outputPorts;
    return expandOutline(
      base,
      { options, outline, forced, outputPorts, attachments, files, lasting: this.lasting },
      problems,
    );
  }

  /** Only the outputs that this request or flush makes are held to their declarations. */
  private portsAmong({ results }: Outline, { outputs }: AllOptions): readonly OutputPort[] {
    const names = results.map(({ name }) => name);
    const areKnown = !names.includes(undefined) && !driverOf(this.pipeline);
    if (!areKnown && !outputs?.length) return this.outputPorts;
    return this.outputPorts.filter(({ name }) => (areKnown ? names : outputs!).includes(name));
  }
}
