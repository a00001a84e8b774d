// Writes the parts of checked-in files that follow from the tables of options, and from the built declarations.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { format, resolveConfig } from "prettier";
import { SETTINGS } from "../src/config/settings.js";
import { FILE_OPTIONS, TASK_OPTIONS } from "../src/model/task-options.js";
import { packageEntries } from "./api/declarations.js";
import { referenceOf } from "./api/reference.js";

const pathOf = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url));
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/** The text of a file, with `part` in place of what lies between two patterns. */
function spliced(name, before, part, after) {
  const text = readFileSync(pathOf(name), "utf8");
  const pattern = new RegExp(`(${before.source})[^]*?(?=${after.source})`);
  if (!pattern.test(text)) throw new Error(`${name} no longer has a part between ${before} and ${after}.`);
  return text.replace(pattern, (_, start) => start + part);
}

function variableLines({ variable, help, choices, fallback, otherwise, example = fallback }) {
  const notes = [
    capitalised(help),
    ...(choices ? [`One of ${choices.join(", ")}`] : []),
    ...(otherwise && !help.includes("by default") ? [`Default: ${otherwise}`] : []),
  ];
  return `# ${notes.join(". ")}.\n# ${variable}=${example ?? ""}\n\n`;
}

function tableRow([name, { variable, flag, fallback, otherwise }]) {
  const shown = otherwise ? capitalised(otherwise) : `\`${fallback}\``;
  return `| \`${name}\` | \`${variable}\` | \`${flag}\` | ${shown} |\n`;
}

function schemaOf({ description, schema }) {
  if (schema === "name") return { description, allOf: [{ $ref: "#/definitions/name" }] };
  if (schema.type === "object" || schema.type === "array") return { description, ...schema };
  // A file may write ${NAME} for any scalar.
  return { description, anyOf: [schema, { $ref: "#/definitions/variable" }] };
}

/** What each file should hold, by its name. */
export async function generatedFiles() {
  const variables = Object.values(SETTINGS).map(variableLines).join("");
  const rows = Object.entries(SETTINGS).map(tableRow).join("");
  // The line break keeps prettier from putting an option on one line.
  const options = FILE_OPTIONS.map(
    (name) => `"${name}": {\n${JSON.stringify(schemaOf(TASK_OPTIONS[name].file)).slice(1)},\n`,
  ).join("");
  const schema = spliced("pipeline.schema.json", /"dependencies": \{[^]*?\n +\},\n/, options, / +"node": /);
  const filepath = pathOf("pipeline.schema.json");
  return {
    ".env.example": spliced(".env.example", /# MILLRACE_CONFIG=.*\n\n/, variables, /# For this repository's tests/),
    "docs/reference/configuration.md": spliced(
      "docs/reference/configuration.md",
      /\| Key \| Variable .*\n.*\n/,
      rows,
      /(?<=\n)\n/,
    ),
    "docs/reference/api.md": await referenceOf(packageEntries(), pathOf("dist/types/src")),
    "pipeline.schema.json": await format(schema, { ...(await resolveConfig(filepath)), filepath }),
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [name, text] of Object.entries(await generatedFiles())) writeFileSync(pathOf(name), text);
}
