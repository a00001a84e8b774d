import { isDeepStrictEqual } from "node:util";
import { shapeOf } from "../inspect/function-shape.js";
import { useOf } from "../inspect/written-default.js";
import type { InputPort, Link, PipelineDefinition } from "../model/definitions.js";
import { validate, type Schema } from "../model/schema.js";
import { signatureOf } from "../model/signature.js";
import { driverOf, type Part } from "../model/workflow-driver.js";

// Throughout, `undefined` means that no default is plain.

function agreed(values: readonly unknown[]): unknown {
  return values.every((value) => isDeepStrictEqual(value, values[0])) ? values[0] : undefined;
}

async function madeOf(schema: Schema, value: unknown): Promise<unknown> {
  const verdict = await validate(schema, value);
  return verdict.issues ? undefined : verdict.value;
}

/** Where a body hands an input, or `undefined` if it works only while its defaults are plain values. */
export function linksOf(pipeline: PipelineDefinition, name: string): readonly Link[] | undefined {
  // With no defaults in sight, a survey that fails is not tried again without those inputs.
  const found = pipeline.survey?.({ ...pipeline, written: () => {} });
  if (!found || found.failure) return undefined;
  const takes = ({ part, given }: (typeof found.forwards)[number]): boolean =>
    !given.includes(name) && signatureOf(part).inputs.some((port) => port.name === name);
  return [...(found.reads.get(name) ?? []), ...found.forwards.filter(takes).map(({ part }) => ({ part, port: name }))];
}

async function defaultAt({ part, port: name }: Link, above: readonly Part[]): Promise<unknown> {
  if (above.includes(part)) return undefined;
  const through = async (links: readonly Link[] = []): Promise<unknown> =>
    agreed(await Promise.all(links.map((link) => defaultAt(link, [...above, part]))));
  if (part.kind === "pipeline" && part.signature) {
    const port = signatureOf(part).inputs.find((one) => one.name === name);
    return port?.default === undefined ? through(port?.origins) : port.default;
  }

  const { inputs = {} } = part.options ?? {};
  if (Object.hasOwn(inputs, name)) {
    // Asked twice, since a default may be made afresh each time, as a random seed is.
    const values = [await madeOf(inputs[name]!, undefined), await madeOf(inputs[name]!, undefined)];
    if (values[0] !== undefined) return agreed(values);
  }
  if (part.kind === "pipeline" && driverOf(part)) return undefined;

  const fn = part.kind === "task" ? part.fn : (part.written ?? part.body);
  const { defaults, isInspected } = useOf(fn, name);
  const written = shapeOf(fn).names.get(name) ? agreed(defaults) : undefined;
  if (part.kind === "task") return written;
  // A body gets a given input as a reference, so one that looks at the value would not act as it does on its default.
  const links = isInspected ? undefined : linksOf(part, name);
  if (!links) return undefined;
  return defaults.length > 0 ? written : through(links);
}

function survivesJson(value: unknown): boolean {
  try {
    return isDeepStrictEqual(JSON.parse(JSON.stringify(value)), value);
  } catch {
    return false;
  }
}

/** The JSON value that does for an input just what leaving it out does, or `undefined` if that is not plain. */
export async function plainDefault(part: Part, { name, schemas, default: written }: InputPort): Promise<unknown> {
  const value = await defaultAt({ part, port: name }, []);
  if (!survivesJson(value)) return undefined;
  // A file's default is validated just as a given value is.
  if (written !== undefined) return value;
  // A value that is read back is validated, which may convert it a second time.
  return agreed([value, ...(await Promise.all(schemas.map((schema) => madeOf(schema, value))))]);
}
