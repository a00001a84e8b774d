import { InvalidError } from "../util/errors.js";
import { decodeJsonBytes, parseJsonText } from "../util/json-text.js";
import { isPlainObject } from "../util/objects.js";
import { show } from "../util/text.js";
import { contextFrom, type ContextValues } from "./values.js";

const ITEM = '{"service_id": ["name"], "values": [{...}]}';
const WHOLE = `Write it as {"items": [${ITEM}]}.`;

function mismatch(path: string, found: unknown, expected: string): string {
  return found === undefined
    ? `${path} is missing. Add it as ${expected}.`
    : `${path} must be ${expected}, not ${show(found)}.`;
}

function problemsOf(item: unknown, path: string): string[] {
  if (!isPlainObject(item)) return [mismatch(path, item, ITEM)];
  const { service_id: id, values } = item;
  const problems: string[] = [];
  if (!Array.isArray(id) || id.length !== 1 || typeof id[0] !== "string" || id[0] === "") {
    const example = JSON.stringify([(typeof id === "string" && id) || "name"]);
    problems.push(mismatch(`${path}.service_id`, id, `a list of one name, such as ${example}`));
  }
  if (!Array.isArray(values)) return [...problems, mismatch(`${path}.values`, values, "a list of objects, [{...}]")];
  for (const [i, value] of values.entries()) {
    if (!isPlainObject(value)) problems.push(mismatch(`${path}.values[${i}]`, value, 'an object, such as {"a": 1}'));
  }
  return problems;
}

/** Reads what `JSON.stringify` makes of a context. Bytes may be UTF-8 or UTF-16. */
export function contextFromJson(json: string | Uint8Array): ContextValues {
  if (typeof json !== "string" && !ArrayBuffer.isView(json))
    throw new InvalidError(`contextFromJson() takes JSON as a string or as bytes, not ${show(json)}.`);
  const text = typeof json === "string" ? json : decodeJsonBytes(json);
  if (text.trim() === "") throw new InvalidError(`The context is blank. ${WHOLE}`);
  const whole = parseJsonText(text);
  if (!isPlainObject(whole)) throw new InvalidError(`The context must be an object, not ${show(whole)}. ${WHOLE}`);
  const { items = [] } = whole;
  // `{}` is the empty context, but values in some other layout must not pass for it.
  const [stranger] = whole.items === undefined ? Object.keys(whole) : [];
  if (stranger !== undefined) throw new InvalidError(`The context has "${stranger}", but no "items". ${WHOLE}`);
  if (!Array.isArray(items)) throw new InvalidError(mismatch("items", items, `a list, [${ITEM}]`));
  const problems = items.flatMap((item, i) => problemsOf(item, `items[${i}]`));
  if (problems.length > 0) throw new InvalidError(problems);
  return contextFrom(
    (items as ReturnType<ContextValues["toJSON"]>["items"]).map(({ service_id: [name], values }) => [name, values]),
  );
}
