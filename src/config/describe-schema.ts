import type { Schema } from "../model/schema.js";

export interface SchemaInfo {
  readonly type?: string;
  readonly description?: string;
}

/** A validator need not describe itself. Some give a JSON Schema, and valibot says what it expects. */
export function describeSchema(schema: Schema | undefined, side: "input" | "output"): SchemaInfo {
  type Converter = Record<typeof side, (options: { target: string }) => Record<string, unknown>>;
  let json: Record<string, unknown> | undefined;
  try {
    json = (schema?.["~standard"] as { jsonSchema?: Converter })?.jsonSchema?.[side]({ target: "draft-2020-12" });
  } catch {
    // JSON Schema has no words for a date or a typed array.
  }
  const choices = Array.isArray(json?.enum) ? json.enum.map((one) => JSON.stringify(one)).join(" | ") : undefined;
  const text = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);
  const type = choices ?? text(json?.type) ?? text((schema as { expects?: unknown } | undefined)?.expects);
  return { type, description: text(json?.description) };
}
