// Values as `diff` compares them: a short text to show, and a digest to compare, for each field.
import { inspect, types } from "node:util";
import { expressionIn, isCompound, type Expression } from "../model/nodes.js";
import type { Secrets } from "../util/known-secrets.js";
import { isPlainObject } from "../util/objects.js";
import { MASK } from "../util/secrets.js";
import { clip, show } from "../util/text.js";
import { digestOf } from "../values/digest.js";
import type { Field } from "./format.js";

/** Every run pays for this, so what lies beyond gets no digest. */
const MOST_PARTS = 10_000;
const BYTES_A_PART = 64;
const MOST_SHOWN = 8;
const MOST_MEMBERS = 50;
const DEEPEST = { field: 3, part: 20 };
const LONGEST_TEXT = 100;

/** Stands for what is not shown. */
class Label {
  constructor(private readonly text: string) {}

  [inspect.custom](): string {
    return `<${this.text}>`;
  }
}

/** An input may be a `sweep()` or a `file()`. */
function literalIn(expression: Expression): unknown {
  if (!isCompound(expression)) return expression;
  if (expression.kind === "constant") return expression.value;
  if (expression.kind === "column") return expression.values.slice(0, MOST_PARTS).map(literalIn);
  if (expression.kind !== "composite") return "inner" in expression ? literalIn(expression.inner) : expression;
  const items = expression.items.map(literalIn);
  return expression.keys ? Object.fromEntries(expression.keys.map((key, i) => [key, items[i]])) : items;
}

/** Digests values and copies their starts, up to `MOST_PARTS` parts in all. */
class Summariser {
  private left = MOST_PARTS;
  private text = "";
  private isWhole = true;

  /** `start` is a copy of as much as can be shown. */
  of(value: unknown): { start: unknown; digest: string | undefined } {
    [this.text, this.isWhole] = ["", true];
    const start = this.visit(value, 0);
    return { start, digest: this.isWhole ? digestOf(Buffer.from(this.text)).slice(0, 16) : undefined };
  }

  private takes(parts: number): boolean {
    if (parts > this.left) return (this.isWhole = false);
    this.left -= parts;
    return true;
  }

  private visit(value: unknown, depth: number): unknown {
    const expression = expressionIn(value);
    if (isCompound(expression)) value = literalIn(expression);
    if (Object(value) !== value || types.isDate(value) || types.isRegExp(value) || value instanceof URL) {
      const text = types.isDate(value) ? String(value.getTime()) : Object.is(value, -0) ? "-0" : String(value);
      if (this.takes(Math.floor(text.length / BYTES_A_PART))) this.text += `${typeof value} ${text.length} ${text}`;
      return value;
    }
    const kind = isPlainObject(value) ? "Object" : String((value as object).constructor?.name);
    this.text += kind;
    if (ArrayBuffer.isView(value)) {
      const { buffer, byteOffset, byteLength } = value;
      if (this.takes(byteLength / BYTES_A_PART))
        this.text += digestOf(Buffer.from(buffer as ArrayBuffer, byteOffset, byteLength));
      return new Label(`${kind}, ${byteLength} bytes`);
    }
    const isCollection = types.isMap(value) || types.isSet(value);
    const keys = isPlainObject(value) ? Object.keys(value) : undefined;
    const size = isCollection
      ? (value as Set<unknown>).size
      : (keys?.length ?? (Array.isArray(value) ? value.length : -1));
    // An instance of a class may have private fields.
    if (size < 0 || depth > DEEPEST.part) this.isWhole = false;
    if (size < 0 || depth > DEEPEST.part || !this.takes(size)) return new Label(size < 0 ? kind : `${kind} of ${size}`);
    this.text += size;
    const members = keys?.map((key) => [key, (value as Record<string, unknown>)[key]] as const);
    const named = members ?? (types.isMap(value) ? [...value] : undefined);
    const visit = (part: unknown): unknown => this.visit(part, depth + 1);
    if (!named) {
      const items = Array.from(value as Iterable<unknown>, visit);
      return size > MOST_SHOWN ? [...items.slice(0, MOST_SHOWN - 1), new Label(`${size} in all`)] : items;
    }
    const copies = named.map(([key, inner]) => [visit(key), visit(inner)] as const).slice(0, MOST_SHOWN);
    // The configs of a gathered list would crowd out its values.
    if (depth > 0 && keys?.join() === "value,config") return copies[0]![1];
    return keys ? Object.fromEntries(copies) : new Map(copies);
  }
}

/** Takes small objects apart, so that `model.rate` is a field of its own. No text holds a secret. */
export function fieldsIn(values: object, secrets: Pick<Secrets, "mask">): Field[] {
  const summariser = new Summariser();
  const fields: Field[] = [];
  const add = (name: string, key: string, value: unknown, depth: number): void => {
    const isSecret = secrets.mask(key, "") === MASK;
    const members = !isSecret && !expressionIn(value) && isPlainObject(value) ? Object.entries(value) : [];
    if (members.length > 0 && members.length <= MOST_MEMBERS && depth < DEEPEST.field) {
      for (const [inner, member] of members)
        add(`${name}.${String(secrets.mask(undefined, inner))}`, inner, member, depth + 1);
      return;
    }
    const { start, digest } = summariser.of(value);
    const text = isSecret ? MASK : clip(show(secrets.mask(undefined, start)), LONGEST_TEXT);
    fields.push({ name, text, ...(digest && { digest }) });
  };
  for (const [name, value] of Object.entries(values)) add(name, name, value, 0);
  return fields;
}
