import { shapeOf } from "../inspect/function-shape.js";
import { InvalidError, isInvalid } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { messageOf } from "../util/text.js";
import type { Link, PipelineDefinition, Survey, TaskDefinition } from "./definitions.js";
import { expressionIn, isCompound, type Expression } from "./nodes.js";
import { Trace } from "./trace.js";

/** A body that lists its inputs finds this name. Where it goes, all the inputs that were not named would go. */
const THE_REST = "\0rest";

/** Runs a body with placeholders, and notes where they go. */
class Surveyor extends Trace {
  readonly isSurvey = true;
  private readonly reads = new Map<string, Link[]>();
  private readonly forwards: Survey["forwards"][number][] = [];
  private readonly placeholders = new Map<Expression, string>();
  private readonly sources = new Map<unknown, Link>();
  private isOpen = false;
  private isNested = false;

  /** The inputs in `absent` get no placeholder. */
  survey(pipeline: PipelineDefinition, absent: readonly string[]): Survey {
    const body = (inputs: unknown): unknown => pipeline.body(this.watch(inputs as Record<string, unknown>, absent));
    const { reads, forwards } = this;
    try {
      const returns = this.returnsIn(super.callPipeline({ ...pipeline, body }, undefined));
      return { reads, forwards, open: this.isOpen, returns };
    } catch (cause) {
      const failure = isInvalid(cause)
        ? cause
        : new InvalidError(`The body of "${pipeline.name}" threw: ${messageOf(cause)}`, { cause });
      return { reads, forwards, open: true, returns: undefined, failure };
    }
  }

  override callTask(task: TaskDefinition, args: unknown): object {
    if (!this.isNested) this.noteCall(task, args);
    return super.callTask(task, args);
  }

  override callPipeline(pipeline: PipelineDefinition, args: { value: unknown } | undefined): unknown {
    if (this.isNested) return super.callPipeline(pipeline, args);
    const getsTheRest = this.noteCall(pipeline, args?.value);
    this.isNested = true;
    try {
      const returned = super.callPipeline(pipeline, getsTheRest ? undefined : args);
      if (!expressionIn(returned) && isPlainObject(returned)) {
        for (const [port, value] of Object.entries(returned)) {
          if (expressionIn(value)) this.sources.set(value, { part: pipeline, port });
        }
      }
      return returned;
    } finally {
      this.isNested = false;
    }
  }

  private watch(inputs: Record<string, unknown>, absent: readonly string[]): object {
    const get = (_: object, name: string | symbol): unknown => {
      if (typeof name !== "string") return undefined;
      if (name !== THE_REST && !this.reads.has(name)) this.reads.set(name, []);
      if (absent.includes(name)) return undefined;
      const placeholder = inputs[name];
      this.placeholders.set(expressionIn(placeholder), name);
      return placeholder;
    };
    const ownKeys = (): string[] => {
      this.isOpen = true;
      return [THE_REST];
    };
    const getOwnPropertyDescriptor = (target: object, name: string | symbol) =>
      name === THE_REST ? { value: get(target, name), enumerable: true, configurable: true } : undefined;
    return new Proxy({}, { get, ownKeys, getOwnPropertyDescriptor });
  }

  /** Says whether the call gets the remaining inputs. */
  private noteCall(part: Link["part"], args: unknown): boolean {
    if (expressionIn(args) || !isPlainObject(args)) return false;
    const given = Object.keys(args);
    for (const port of given) {
      let value: Expression = expressionIn(args[port]);
      while (isCompound(value) && (value.kind === "file" || value.kind === "shared")) value = value.inner;
      const name = this.placeholders.get(value);
      if (name !== undefined) this.reads.get(name)?.push({ part, port });
    }
    if (given.includes(THE_REST)) this.forwards.push({ part, given });
    return given.includes(THE_REST);
  }

  private returnsIn(returned: unknown): Survey["returns"] {
    if (returned === undefined) return new Map();
    const whole = expressionIn(returned);
    if (whole) return whole.kind === "output" && whole.port === undefined ? whole.node.callee?.task : undefined;
    if (!isPlainObject(returned) || THE_REST in returned) return undefined;
    return new Map(Object.entries(returned).map(([name, value]) => [name, this.sourceOf(value)]));
  }

  private sourceOf(value: unknown): Link | undefined {
    if (this.sources.has(value)) return this.sources.get(value);
    const output = expressionIn(value);
    if (output?.kind !== "output" || output.port === undefined || !output.node.callee) return undefined;
    return { part: output.node.callee.task, port: output.port };
  }
}

/** Whether `trace` only looks for ports. It may belong to another copy of millrace. */
export function isSurvey(trace: Trace): boolean {
  return "isSurvey" in trace;
}

export function survey(pipeline: PipelineDefinition): Survey {
  const first = new Surveyor().survey(pipeline, []);
  if (!first.failure) return first;
  // A body may compute with a default, as it never could with a reference.
  const defaulted = [...shapeOf(pipeline.written ?? pipeline.body).names].filter(([, optional]) => optional);
  const absent = defaulted.map(([name]) => name);
  return absent.length > 0 ? new Surveyor().survey(pipeline, absent) : first;
}
