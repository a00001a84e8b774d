import { inspect } from "node:util";
import type { Metric } from "../../model/result.js";
import type { Config } from "../../model/types.js";
import { OmittedValue } from "../../records/omitted.js";
import { BY_NAME } from "../../util/known-secrets.js";
import { isPlainObject, tagOfPlain } from "../../util/objects.js";
import { isSecretName, MASK, masked } from "../../util/secrets.js";
import type { Cell } from "../page/data.js";
import { safeLine } from "../terminal/text.js";
import { Numbering } from "./numbering.js";

const LONGEST = 200;
const DEEPEST = 2;
/** An object with more fields is data, such as a vocabulary, and gets no columns. */
const MOST_FIELDS = 16;

export type Field = readonly [name: string, cell: Cell];

/** Turns configs and outputs into the cells of a table. */
export class Cells {
  private readonly withheld = new Numbering();

  /** A workflow masks a secret wherever its text is copied, but its record does not say which texts those are. */
  constructor(private readonly withholdsText: boolean) {}

  /** A swept value that is no scalar is described, since it tells the rows apart. */
  ofConfig(config: Config): Field[] {
    const fields: Field[] = [];
    for (const [node, swept] of Object.entries(config)) this.add(fields, `${node}.`, swept, 0, true);
    return fields;
  }

  ofOutputs(outputs: object): Field[] {
    const fields: Field[] = [];
    this.add(fields, "", outputs, 0, false);
    return fields;
  }

  ofMetrics(metrics: Readonly<Record<string, Metric>>): Field[] {
    return Object.entries(metrics).map(([name, { last }]) => [`metrics.${name}`, this.scalar(last)]);
  }

  private add(fields: Field[], prefix: string, object: object, depth: number, keepsAll: boolean): void {
    for (const [key, given] of Object.entries(object)) {
      const value: unknown = given;
      if (isSecretName(key) && BY_NAME.mask(key, value) === MASK) fields.push([prefix + key, MASK]);
      else if (typeof value !== "object" || value === null) fields.push([prefix + key, this.scalar(value)]);
      else if (
        isPlainObject(value) &&
        !tagOfPlain(value) &&
        depth < DEEPEST &&
        Object.keys(value).length <= MOST_FIELDS
      )
        this.add(fields, `${prefix}${key}.`, value, depth + 1, keepsAll);
      else if (value instanceof OmittedValue) void (keepsAll && fields.push([prefix + key, "(large value)"]));
      else if (keepsAll)
        fields.push([
          prefix + key,
          this.text(inspect(value, { breakLength: Infinity, compact: true, maxArrayLength: 12 })),
        ]);
    }
  }

  private scalar(value: unknown): Cell {
    if (typeof value === "string") return this.text(value);
    if (typeof value === "bigint" && Number.isSafeInteger(Number(value))) return Number(value);
    return Number.isFinite(value) ? (value as number) : value === undefined ? null : String(value);
  }

  private text(text: string): string {
    if (this.withholdsText) return `(text ${this.withheld.of(text) + 1})`;
    // Masking comes first, as a password that has been cut short would not be recognised.
    return safeLine(masked(text.slice(0, 10 * LONGEST)) as string, LONGEST);
  }
}
