import { loadPipeline, type FileFlags } from "../../api/pipeline-file.js";
import { partIn, soundSignatureOf } from "../../compose/parts.js";
import { templateText, type Blank } from "../../config/args-file.js";
import { plainDefault } from "../../config/input-defaults.js";
import type { InputPort } from "../../model/definitions.js";
import type { Part } from "../../model/workflow-driver.js";
import { printable } from "../../util/printable.js";
import { remark } from "../print/remark.js";
import { describeSchema } from "../../config/describe-schema.js";
import { reserveStdout } from "../print/stdout.js";

async function blankFor(part: Part, port: InputPort): Promise<Blank> {
  const { name, optional, schemas } = port;
  const value = await plainDefault(part, port);
  // An async validator's default is not known to the signature, but the edge of the run fills it in.
  const isOwn = Object.hasOwn(part.options?.inputs ?? {}, name);
  if (value !== undefined && (optional || isOwn)) return { name, value };
  const { type, description } = describeSchema(schemas[0], "input");
  const need = optional ? "optional" : "required";
  return { name, note: `${need}${type ? `: ${type}` : ""}${description ? ` (${description})` : ""}` };
}

export async function printTemplate(file: string, flags: FileFlags): Promise<void> {
  // What a module or a body prints is no part of the template.
  const print = reserveStdout();
  const part = partIn(await loadPipeline(file, flags), file);
  const { inputs, open } = soundSignatureOf(part);
  print(printable(templateText(await Promise.all(inputs.map((port) => blankFor(part, port)))), "\n"));
  if (open) remark(`"${part.name}" may read inputs other than these. Declare them to have them listed.`);
}
