import { loadParts } from "../../api/pipeline-file.js";
import { partIn } from "../../compose/parts.js";
import { portsOf } from "../../compose/ports-of.js";
import type { TaskOrPipeline } from "../../model/types.js";
import { driverOf } from "../../model/workflow-driver.js";
import { printable, rethrowPrintable } from "../../util/printable.js";
import { messageOf } from "../../util/text.js";
import { EXIT } from "../exit.js";
import { printJsonList } from "../print/json.js";
import { remark } from "../print/remark.js";
import { describeSchema, type SchemaInfo } from "../../config/describe-schema.js";
import { reserveStdout } from "../print/stdout.js";

interface PortInfo extends SchemaInfo {
  readonly name: string;
  readonly optional?: boolean;
}

interface Entry {
  readonly id: string;
  readonly kind: string;
  readonly name: string;
  readonly description: string | null;
  readonly inputs: readonly PortInfo[];
  readonly open: boolean;
  readonly outputs: readonly PortInfo[] | null;
  /** Why the ports are not known. */
  readonly error?: string;
}

function entryFor(id: string, value: unknown): Entry {
  const part = partIn(value, id);
  const kind = part.kind === "pipeline" && driverOf(part) ? "workflow" : part.kind;
  const head = { id, kind, name: part.name, description: part.options?.description ?? null };
  try {
    const { inputs, open, outputs } = portsOf(value as TaskOrPipeline);
    return {
      ...head,
      inputs: inputs.map(({ schema, ...port }) => ({ ...port, ...describeSchema(schema, "input") })),
      open,
      outputs: outputs?.map(({ schema, name }) => ({ name, ...describeSchema(schema, "output") })) ?? null,
    };
  } catch (error) {
    return { ...head, inputs: [], open: true, outputs: null, error: messageOf(error) };
  }
}

function entryText({ id, kind, name, description, inputs, open, outputs, error }: Entry): string {
  const portText = (port: PortInfo): string =>
    `${port.name}${port.optional ? "?" : ""}${port.type ? `: ${port.type}` : ""}` +
    (port.description ? ` (${port.description})` : "");
  const ports = [
    `inputs   ${[...inputs.map(portText), ...(open ? ["..."] : [])].join(", ") || "none"}`,
    `outputs  ${outputs ? outputs.map(portText).join(", ") || "none" : "known once it has run"}`,
  ];
  const details = [...(description?.split("\n") ?? []), ...(error ? `error: ${error}`.split("\n") : ports)];
  const heading = `${id}  (${kind}${id.split("/").at(-1) === name ? "" : ` ${name}`})`;
  return [heading, ...details.map((line) => `  ${line}`)].map((line) => `${printable(line)}\n`).join("");
}

async function installedParts(problems: string[]): Promise<Map<string, unknown>> {
  const { found, problems: broken } = await (await import("../../compose/installed.js")).findInstalled(".");
  problems.push(...broken);
  return new Map(found.ids.map((id) => [id, found.get(id)]));
}

export async function list(file: string | undefined, { json }: { json?: boolean }): Promise<void> {
  const problems: string[] = [];
  // What a module or a body prints is no part of the list.
  const print = reserveStdout();
  const parts = await (file === undefined ? installedParts(problems) : loadParts(file)).catch(rethrowPrintable);
  const entries = [...parts].map(([id, part]) => entryFor(id, part));

  if (json) printJsonList(entries, print);
  else if (entries.length > 0) print(entries.map(entryText).join("\n"));
  else if (file !== undefined) remark(`${file} exports no task, pipeline or registry.`);
  else remark("No dependency in package.json offers a registry. To list a file of your own: millrace list FILE");
  for (const problem of problems) remark(`error: ${problem}`);
  if (problems.length > 0 || entries.some(({ error }) => error)) process.exitCode = EXIT.invalid;
}
