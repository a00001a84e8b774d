import { findInstalled } from "../../compose/installed.js";
import { partIn, soundSignatureOf } from "../../compose/parts.js";
import { definitionOf, type PipelineDefinition, type Signature } from "../../model/definitions.js";
import { signatureOf } from "../../model/signature.js";
import { driverOf } from "../../model/workflow-driver.js";
import { InvalidError, isInvalid } from "../../util/errors.js";
import { checkOptionsOf } from "../../util/rules.js";
import { buildPipeline } from "../build.js";
import { Catalog } from "../catalog.js";
import { sourceOfText } from "../decode.js";
import type { Description } from "../description.js";
import { describe, LOAD_RULES } from "../load.js";
import { readTree } from "../tree.js";
import { fromTyped, toTyped } from "../typed.js";
import { Variables } from "../variables.js";
import { difference, undeclaredPort } from "./compare.js";
import { dataUnder, StepWriter, type Data, type WrittenSteps } from "./steps.js";
import { jsonText } from "./text.js";
import { OTHER_INPUTS, standInsFor, wiringOf, type Wiring } from "./wiring.js";

/** With no more optional inputs than this, every combination of absent ones is tried. */
const MOST_COMBINED = 5;

/** The sets of optional inputs to leave out, the empty one first. */
function absencesOf(optional: readonly string[]): string[][] {
  if (optional.length <= MOST_COMBINED)
    return optional.reduce((sets: string[][], name) => [...sets, ...sets.map((set) => [...set, name])], [[]]);
  const allBut = optional.map((name) => optional.filter((other) => other !== name));
  return [[], ...optional.map((name) => [name]), ...allBut, [...optional]];
}

/** Writes a pipeline, reads that back, and lets it pass only if both wire the same. */
class Converter {
  private readonly signature: Signature;
  private readonly optional: readonly string[];
  readonly full: Wiring;

  constructor(
    private readonly pipeline: PipelineDefinition,
    private readonly catalog: Catalog,
  ) {
    this.signature = soundSignatureOf(pipeline);
    this.optional = this.signature.inputs.flatMap(({ name, optional }) => (optional ? name : []));
    this.full = this.wiring(pipeline, []);
  }

  convert(): string {
    const steps = new StepWriter(this.full, this.catalog).write();
    const declaring = Object.values(steps.components).filter(({ runner }) =>
      this.catalog.signature(runner as string)?.inputs.some(({ schemas }) => schemas.length > 0),
    );
    try {
      return this.complete(steps);
    } catch (error) {
      if (!isInvalid(error) || declaring.length === 0) throw error;
      // A body's values are those that validators have made, and one that converts would not take them again.
      for (const component of declaring) component.validate = false;
      return this.complete(steps);
    }
  }

  private complete(steps: WrittenSteps): string {
    const draft = this.read(this.text(steps, new Map()));
    const defaults = new Map(this.optional.map((name) => [name, this.defaultOf(name, draft)]));
    const port = undeclaredPort(this.signature, signatureOf(this.build(draft)));
    const portsFrom = port && this.catalog.nameOfPipeline(this.pipeline);
    if (port && !portsFrom) {
      const fix = 'Export the pipeline itself from the module given as --tasks MODULE (the "tasks" option).';
      throw new InvalidError(`Its ${port} has a validator, which is code and can only be referred to. ${fix}`);
    }
    const text = this.text({ ...(portsFrom && { portsFrom }), ...steps }, defaults);
    const copy = this.build(this.read(text));
    for (const absent of absencesOf(this.optional)) {
      const changed = difference(this.wiring(this.pipeline, absent), this.wiring(copy, absent));
      if (changed === undefined) continue;
      if (absent.length === 0) throw new InvalidError(`The native format cannot say how ${changed} is wired.`);
      throw new InvalidError(
        `Without ${absent.map((name) => `"${name}"`).join(" and ")}, ${changed} differs by more than one plain default ` +
          "for each input. Make the input required, give it a constant default, or branch with when().",
      );
    }
    return text;
  }

  /** A default is what the body passes on in the input's place, however it came by that. */
  private defaultOf(name: string, draft: Description): Data {
    const without = this.wiring(this.pipeline, [name]);
    const agrees = (description: Description): boolean => {
      try {
        return difference(without, this.wiring(this.build(description), [name])) === undefined;
      } catch (error) {
        if (isInvalid(error)) return false;
        throw error;
      }
    };
    if (agrees(draft)) return { optional: true };
    const found = withPlace(`The default of "${name}"`, () =>
      standInsFor(name, this.full, without).map((one) => toTyped(one)),
    );
    // A task with a default of its own shows that in place of `undefined`.
    const candidates = new Map([...found, toTyped(undefined)].map((data) => [JSON.stringify(data), data]));
    for (const data of candidates.values()) {
      const inputs = draft.inputs.map((input) =>
        input.name === name ? { ...input, default: fromTyped(data) } : input,
      );
      if (agrees({ ...draft, inputs })) return dataUnder("default", "typedDefault", fromTyped(data));
    }
    return { optional: true };
  }

  private wiring(pipeline: PipelineDefinition, absent: readonly string[]): Wiring {
    const names = this.signature.inputs.map(({ name }) => name).filter((name) => !absent.includes(name));
    return wiringOf(pipeline, this.signature.open ? [...names, OTHER_INPUTS] : names);
  }

  private text(steps: Data, defaults: ReadonlyMap<string, Data>): string {
    const { name, options, groups = {} } = this.pipeline;
    const inputs = this.signature.inputs.map(({ name, optional }) => [
      name,
      defaults.get(name) ?? (optional ? { optional } : {}),
    ]);
    const used = new Set(this.full.nodes.map(({ callee }) => callee?.task.options.group));
    const settings = Object.entries(groups).filter(([group]) => used.has(group));
    const hooked = settings.find(([, { onStart }]) => onStart !== undefined)?.[0];
    if (hooked !== undefined) {
      const fix = 'Give them in the "groups" option of run() or open() instead.';
      throw new InvalidError(`Its group "${hooked}" has onStart hooks, which a file cannot hold. ${fix}`);
    }
    const pipeline = {
      name,
      ...(options?.description && { description: options.description }),
      ...(inputs.length > 0 && { inputs: Object.fromEntries(inputs) as Data }),
      ...steps,
      ...(settings.length > 0 && { groups: Object.fromEntries(settings) }),
    };
    return `${jsonText({ version: 1, pipeline })}\n`;
  }

  private read(text: string): Description {
    const source = sourceOfText("Its JSON", text);
    return describe(source, readTree(source, new Variables(source, new Map(), {})), this.catalog);
  }

  private build(description: Description): PipelineDefinition {
    return definitionOf(buildPipeline(description, this.catalog)) as PipelineDefinition;
  }
}

function withPlace<T>(place: string, make: () => T): T {
  try {
    return make();
  } catch (cause) {
    if (!isInvalid(cause)) throw cause;
    throw new InvalidError(
      cause.problems.map((problem) => `${place}: ${problem}`),
      { cause },
    );
  }
}

/** The native JSON of a pipeline. `offers` are registries, or the exports of modules. */
export async function pipelineText(value: unknown, offers: readonly object[]): Promise<string> {
  const pipeline = partIn(value, "What is saved");
  const place = `"${pipeline.name}" cannot be written as JSON`;
  if (pipeline.kind === "task") throw new InvalidError(`${place}: It is a task. Save a pipeline that calls it.`);
  if (driverOf(pipeline))
    throw new InvalidError(`${place}: It is a workflow, whose steps are code. Run it from its module.`);
  const catalog = new Catalog();
  for (const offer of offers) catalog.add(offer);
  const converter = withPlace(place, () => new Converter(pipeline, catalog));
  if (converter.full.nodes.some(({ kind }) => kind === "trial"))
    throw new InvalidError(`${place}: It calls tune(), which a file cannot describe. Run it from its module.`);
  const tasks = new Map(
    converter.full.nodes.flatMap(({ callee }) => (callee ? [[callee.task.address.id, callee.task]] : [])),
  );
  if ([...tasks.values()].some((task) => catalog.nameOfTask(task) === undefined))
    catalog.addInstalled((await findInstalled(".")).found);
  return withPlace(place, () => converter.convert());
}

/** What the library's `pipelineToJson` does. */
export async function convertPipeline(pipeline: unknown, options: unknown = {}): Promise<string> {
  checkOptionsOf("pipelineToJson()", options, { tasks: LOAD_RULES.tasks });
  return pipelineText(pipeline, [(options as { tasks?: object }).tasks ?? {}]);
}
