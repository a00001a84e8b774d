import { isDeepStrictEqual } from "node:util";
import { kindAmong, writtenKind } from "../../config/input-kinds.js";
import { otherReadings, readText } from "../../config/read-text.js";
import type { InputPort, Link, PipelineDefinition } from "../../model/definitions.js";
import { validate, type Schema } from "../../model/schema.js";
import { isSecretName, masked } from "../../util/secrets.js";
import type { Reading } from "../../util/spelling.js";

/** For inputs that a person wrote: the text of each. That of a value in a JSON file is its JSON. */
export type Texts = ReadonlyMap<string, string>;

interface Read {
  readonly inputs: Record<string, unknown>;
  readonly texts: Texts;
  readonly problems: string[];
  readonly warnings: string[];
}

/** Validators choose a reading when the inputs are checked, so a doubt stays only if they would take two. */
async function readForValidators(text: string, schemas: readonly Schema[]): Promise<Reading> {
  const reading = readText(text);
  if (!reading.doubt) return reading;
  const taken: unknown[] = [];
  for (const value of [reading.value, ...otherReadings(text)]) {
    const verdicts = await Promise.all(schemas.map(async (schema) => validate(schema, value)));
    // A validator that turns anything into text is given the text itself.
    if (verdicts.some((verdict) => !verdict.issues && typeof value !== "string" && verdict.value === String(value)))
      return { value: reading.value };
    if (verdicts.some(({ issues }) => issues)) {
      if (taken.length === 0) break;
    } else if (taken.length > 0 && !isDeepStrictEqual(taken[0], verdicts)) return reading;
    else taken.push(verdicts);
  }
  return reading.isRefused && taken.length > 0 ? reading : { value: reading.value };
}

/** Where a trace has shown the inputs to go. */
interface Uses {
  readonly ports: readonly InputPort[];
  readonly links?: ReadonlyMap<string, readonly Link[]> | undefined;
}

function readInput(pipeline: PipelineDefinition, name: string, text: string, uses: Uses): Reading | Promise<Reading> {
  const { schemas = [] } = uses.ports.find((port) => port.name === name) ?? {};
  if (schemas.length > 0) return readForValidators(text, schemas);
  const written = writtenKind(pipeline, name);
  return readText(text, written ? written.kind : kindAmong(uses.links?.get(name) ?? []));
}

/** Reads each input that has a text again, now that it is known what the pipeline takes. */
export async function readTexts(
  pipeline: PipelineDefinition,
  given: object,
  written: Texts | undefined,
  uses: Uses,
): Promise<Read> {
  const inputs = new Map<string, unknown>(Object.entries(given));
  const [texts, problems, warnings] = [new Map<string, string>(), [] as string[], [] as string[]];
  for (const [name, found] of written ?? []) {
    // Sets that the first release saved have a file's strings without their quotes.
    const text = inputs.get(name) === found && readText(found).value !== found ? JSON.stringify(found) : found;
    const { value, doubt, isRefused } = await readInput(pipeline, name, text, uses);
    inputs.set(name, value);
    texts.set(name, text);
    if (!doubt) continue;
    const isSecret = isSecretName(name) || !isDeepStrictEqual(masked(value), value);
    const said = isSecret ? "Its value can be read in more than one way, or is of the wrong type." : doubt;
    const quotes =
      isSecret || (doubt.includes("in quotes") && !doubt.startsWith("At "))
        ? ` In a shell, text in quotes is '${name}="..."'.`
        : "";
    (isRefused ? problems : warnings).push(`The input "${name}" of "${pipeline.name}": ${said}${quotes}`);
  }
  return { inputs: Object.fromEntries(inputs), texts, problems, warnings };
}
