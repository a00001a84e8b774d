// The inputs of a request. `inputs` are plain JSON, in which no tag means anything, and `texts` are what a person typed.
import { isDeepStrictEqual } from "node:util";
import { describeSchema, type SchemaInfo } from "../config/describe-schema.js";
import { describeInput } from "../config/input-kinds.js";
import { readText } from "../config/read-text.js";
import type { Kind } from "../inspect/kinds.js";
import { signatureOf } from "../model/signature.js";
import type { Part } from "../model/workflow-driver.js";
import type { Args } from "../saved/args.js";
import { BY_NAME } from "../util/known-secrets.js";
import { isPlainObject, setProperty } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { isSecretName } from "../util/secrets.js";
import { HttpError, type Problem } from "./errors.js";
import type { Fields } from "./http.js";

export interface Input extends SchemaInfo {
  readonly name: string;
  readonly required: boolean;
  readonly kind?: Kind;
  readonly default: unknown;
  /** If it has validators, they decide what it takes. */
  readonly validated: boolean;
}

export const INPUT_RULES: Readonly<Record<"inputs" | "texts", rules.Rule>> = {
  inputs: ["an object of inputs by name", isPlainObject],
  texts: [
    "an object of strings by name",
    (texts) => isPlainObject(texts) && Object.values(texts).every((text) => typeof text === "string"),
  ],
};

export const ARGS_RULE: rules.Rule = [
  'a saved argument set, such as "saved:small"',
  (args) => typeof args === "string" && args.startsWith("saved:"),
];

export async function inputsOf(part: Part): Promise<Map<string, Input>> {
  const inputs = new Map<string, Input>();
  for (const port of signatureOf(part).inputs) {
    const { name, optional, schemas } = port;
    const described = { ...(await describeInput(part, port)), ...describeSchema(schemas[0], "input") };
    const required = !optional && described.default === undefined;
    inputs.set(name, { name, required, validated: schemas.length > 0, ...described });
  }
  return inputs;
}

/** As openapi.json describes it. A default that looks like a secret is left out, so that no form sends the mask back. */
export function shownInput({ name, required, validated, kind, type, description, default: usual }: Input): Input {
  const shown = BY_NAME.mask(name, usual) === usual ? usual : undefined;
  return { name, required, validated, kind: kind && { type: kind.type }, type, description, default: shown };
}

function entriesIn({ inputs = {}, texts = {} }: Fields): [values: [string, unknown][], texts: [string, string][]] {
  const typed = Object.entries(texts as Record<string, string>);
  const twice = typed.find(([name]) => Object.hasOwn(inputs as Fields, name))?.[0];
  if (twice !== undefined) throw new HttpError(400, `"${twice}" is in both inputs and texts.`, `texts.${twice}`);
  return [Object.entries(inputs as Fields), typed];
}

/** The text by which a value is held to its input's kind, if one can do that. */
function jsonOf(name: string, value: unknown, input: Input | undefined): string | undefined {
  if (value === null) return undefined;
  const { kind, validated } = input ?? {};
  if (typeof value !== "object") return JSON.stringify(value);
  if (kind?.type !== "string") return kind && !validated ? JSON.stringify(value) : undefined;
  // An input that takes text would take the JSON for that.
  if (!kind.isDeclared || validated) return undefined;
  throw new HttpError(400, `The input "${name}" takes text, not a list or an object.`, `inputs.${name}`);
}

/**
 * For a run, whose engine reads the texts as it does those of `--input` and `--args`. A form sends the defaults back,
 * and those are left out, since a path among them is the pipeline's own.
 */
export function argsIn(body: Fields, known?: ReadonlyMap<string, Input>): Args {
  const [values, typed] = entriesIn(body);
  const all = [
    ...values.map(([name, value]) => ({
      name,
      value,
      text: jsonOf(name, value, known?.get(name)),
    })),
    ...typed.map(([name, text]) => ({ name, value: readText(text).value, text })),
  ].filter(({ name, value }) => body.args !== undefined || !isOwnPath(value, known?.get(name)));
  return {
    inputs: Object.fromEntries(all.map(({ name, value }) => [name, value])),
    texts: new Map(all.flatMap(({ name, text }) => (text === undefined ? [] : [[name, text] as const]))),
  };
}

const isOwnPath = (value: unknown, input: Input | undefined): boolean =>
  (typeof value === "string" || typeof value === "object") && isDeepStrictEqual(value, input?.default);

/** For a service, which takes only values. */
export function valuesIn(body: Fields, known: ReadonlyMap<string, Input>): Fields {
  const [values, typed] = entriesIn(body);
  const inputs: Fields = {};
  const problems: Problem[] = [];
  const keep = (name: string, value: unknown): void => {
    if (!isOwnPath(value, known.get(name))) setProperty(inputs, name, value);
  };
  const read = (name: string, text: string): void => {
    const { kind, validated } = known.get(name) ?? {};
    const { value, doubt, isRefused } = readText(text, kind);
    keep(name, value);
    if (!isRefused || validated) return;
    const said = isSecretName(name) ? "Its value is of the wrong type." : doubt;
    problems.push({ message: `The input "${name}": ${said}`, field: `inputs.${name}` });
  };
  for (const [name, value] of values) {
    const { kind, validated } = known.get(name) ?? {};
    const isAsAsked = !kind || validated || (typeof value !== "object" && typeof value === kind.type);
    const text = isAsAsked ? undefined : jsonOf(name, value, known.get(name));
    if (text === undefined) keep(name, value);
    else read(name, text);
  }
  for (const [name, text] of typed) read(name, text);
  if (problems.length > 0) throw new HttpError(400, problems);
  return inputs;
}
