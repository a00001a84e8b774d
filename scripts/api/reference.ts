// Writes docs/reference/api.md from the built declarations.
import { relative, sep } from "node:path";
import { format } from "prettier";
import { DeclarationFile, type Declaration } from "./declarations.js";
import { membersOf, shapeOf, type Member } from "./members.js";

/** Each section of the page, with the starts of the source paths whose exports it holds, in order. */
const SECTIONS = {
  Tasks: ["model/task.", "model/definitions.", "model/context.", "model/schema.", "util/errors."],
  "Pipelines and sweeps": ["model/pipeline.", "model/sweep.", "model/control.", "model/types.", "grid/"],
  "Files and values": ["model/marks.", "model/file-sweeps.", "model/publish.", "model/codecs.", "context/"],
  "Running and services": ["api/run.", "config/", "model/result.", "model/aggregate.", "service/"],
  Composition: ["compose/"],
  "Pipeline files and saving": ["api/files.", "api/saved."],
  "Background runs": ["api/detached.", "detached/", "cron/"],
  "Results, reports and plans": ["api/records.", "records/", "api/report.", "api/types.", "planner/"],
  Stores: ["store/"],
  "`millrace/tune`": ["tune/tune.", "tune/"],
  "`millrace/workflow`": ["workflow/workflow.", "workflow/"],
  "`millrace/testing`": ["testing/"],
};

/** Not exported, but so many options build on it that it gets an entry. */
const SHARED = "RunSettings";
/** Signatures of more lines than this are folded away. */
const MOST_LINES = 8;
const KINDS = { TSInterfaceDeclaration: "interface", TSTypeAliasDeclaration: "type", ClassDeclaration: "class" };

const INTRODUCTION = `# API

<!-- \`npm run generate\` writes this page from the doc comments in the source. -->

This page lists every export. Import from \`millrace\`, unless the section is named after another entry. An editor shows the
same text when you hover over a name. The examples are fragments, in which \`load\`, \`fit\` and the like stand for your own
tasks, and \`search\` for a pipeline. For a whole program, see [the tutorial](../tutorial.md).`;

const kindOf = ({ statements }: Declaration) => KINDS[statements[0].node.type];
const isMain = (one: Declaration) => kindOf(one) && /(Options|Settings|Context|Result)$/.test(one.name);
const titleOf = (one: Declaration) => (kindOf(one) ? `${kindOf(one)} \`${one.name}\`` : `\`${one.name}()\``);
const anchorOf = (title: string) =>
  title
    .toLowerCase()
    .replace(/[^\w ]/g, "")
    .replaceAll(" ", "-");
const linkTo = (one: Declaration) => `[\`${one.name}\`](#${anchorOf(titleOf(one))})`;
const fenced = (code: string) => `\`\`\`ts\n${code.trim()}\n\`\`\``;
const oneLine = (text: string) => text.replace(/\s+/g, " ").trim();
const rowOf = (cells: string[]) => `| ${cells.map((cell) => oneLine(cell).replaceAll("|", "\\|")).join(" | ")} |`;
const tableOf = (head: string[], rows: string[][]) => [head, head.map(() => "---"), ...rows].map(rowOf).join("\n");

/** Code that holds a backtick needs a longer fence. */
const inline = (code: string) => (code.includes("`") ? `\`\` ${code} \`\`` : `\`${code}\``);

function docAt(file: DeclarationFile, start: number): { text: string; example?: string } {
  const [text, example] = file.docAt(start).split("@example");
  return { text: text.trim(), example: example?.trim() };
}

function cellsOf({ file, node }: Member): string[] {
  const type = file
    .codeOf({ start: node.key.end, end: node.end })
    .replace(/^\??(: | = )?|;$|readonly (?=\w+\??:|\[\w+ in)/g, "")
    .replace(/;(?=\s*\})/g, "");
  const { text, example } = docAt(file, node.start);
  return [
    inline(node.key.name + (node.optional ? "?" : "")),
    inline(node.optional ? type.replace(/ \| undefined$/, "") : type),
    example ? `${text} As in ${inline(example)}` : text,
  ];
}

function membersTable(members: Member[], title: string): string[] {
  const rows = members
    .filter(({ file, node }) => node.key.name && !node.computed && file.docAt(node.start))
    .map(cellsOf);
  // Overloads and the branches of a conditional type repeat a member.
  const key = ([name, , meaning]: string[]) => name.replace("?", "") + meaning;
  const distinct = rows.filter((row, index) => rows.findIndex((other) => key(other) === key(row)) === index);
  return distinct.length > 0 ? [tableOf([title, "Type", "Meaning"], distinct)] : [];
}

async function codeOf(file: DeclarationFile, statements): Promise<string> {
  const code = statements.map(({ node }) => file.codeOf(node).replace(/^declare /, "")).join("\n\n");
  return (await format(code, { parser: "typescript", printWidth: 110 })).trim();
}

function described(file: DeclarationFile, start: number): string[] {
  const { text, example } = docAt(file, start);
  return example ? [text, fenced(example)] : [text];
}

/** The listed types that a declaration names, also by way of helpers that are not listed. */
function typesOf(declaration: Declaration, listed: Set<Declaration>): Declaration[] {
  const usedBy = ({ file, statements }: Declaration) => statements.flatMap(({ node }) => file.usedBy(node));
  const near = usedBy(declaration).flatMap((one) => (listed.has(one) ? [one] : usedBy(one)));
  return [...new Set(near)].filter((one) => listed.has(one) && one !== declaration);
}

async function functionEntry(declaration: Declaration, listed: Set<Declaration>): Promise<string[]> {
  const { file } = declaration;
  // The compiler needs the most special overload first, and a reader the plainest.
  const rank = ({ node, start }) => (docAt(file, start).example ? 0 : 100) + (node.typeParameters?.params.length ?? 0);
  const overloads = declaration.statements.toSorted((a, b) => rank(a) - rank(b));
  const code = await codeOf(file, overloads);
  const isShort = code.split("\n").length <= MOST_LINES;
  const options = overloads.flatMap(({ node }) => membersOf(node)).map((node) => ({ file, node }));
  const types = typesOf(declaration, listed);
  return [
    ...(isShort ? [fenced(code)] : []),
    ...overloads.flatMap(({ start }) => described(file, start)),
    ...membersTable(options, "Option"),
    ...(types.length > 0 ? [`See ${types.map(linkTo).join(", ")}.`] : []),
    ...(isShort ? [] : ["<details><summary>Signature</summary>", fenced(code), "</details>"]),
  ];
}

async function typeEntry(declaration: Declaration, listed: Set<Declaration>): Promise<string[]> {
  const { name, file, statements } = declaration;
  const { members, bases } = shapeOf(declaration, (one) => listed.has(one));
  const table = membersTable(members, /(Options|Settings)$/.test(name) ? "Option" : "Member");
  const description = described(file, statements[0].start);
  if (table.length === 0) return [...description, fenced(await codeOf(file, statements))];
  const inherited = bases.map(({ declaration: base, except }) => {
    const without = except.length > 0 ? `, except ${except.map(inline).join(", ")}` : "";
    return `It also has the members of ${linkTo(base)}${without}.`;
  });
  // A parent that is built in, such as `Error` or a `Record`, has no entry to link to.
  const { extends: parents = [], superClass } = statements[0].node;
  const builtIn = [...parents, ...(superClass ? [superClass] : [])]
    .map((parent) => file.codeOf(parent))
    .filter((code) => !/^(Pick|Omit)</.test(code) && !file.find(/\w+/.exec(code)[0]))
    .map((code) => `It extends ${inline(code)}.`);
  return [...description, ...table, ...inherited, ...builtIn];
}

/** The declarations of each section: its functions, its main types, and the other types. */
function sectionsOf(listed: Set<Declaration>, source: string): [string, Declaration[]][] {
  const left = new Set(listed);
  const pathOf = ({ file }: Declaration) => relative(source, file.path).replaceAll(sep, "/");
  const take = (start: string) =>
    [...left]
      .filter((one) => pathOf(one).startsWith(start) && left.delete(one))
      .sort((a, b) => pathOf(a).localeCompare(pathOf(b), "en") || a.statements[0].start - b.statements[0].start);
  const sections = Object.entries(SECTIONS).map(([title, starts]): [string, Declaration[]] => {
    const all = starts.flatMap(take);
    return [
      title,
      [
        ...all.filter((one) => !kindOf(one)),
        ...all.filter(isMain),
        ...all.filter((one) => kindOf(one) && !isMain(one)),
      ],
    ];
  });
  const [stray] = left;
  if (stray) throw new Error(`${stray.name} has no section. Add ${pathOf(stray)} to one in scripts/api/reference.ts.`);
  return sections;
}

/** `entries` gives the declaration file of each entry, and `source` is the folder that holds them all. */
export async function referenceOf(entries: Record<string, string>, source: string): Promise<string> {
  const opened = new Map<string, DeclarationFile>();
  const files = Object.values(entries).map((path) => new DeclarationFile(path, opened));
  const listed = new Set(files.flatMap((file) => [...file.exported.values()].map((find) => find())));
  const shared = [...listed].flatMap(({ file }) => file.find(SHARED) ?? []);
  const sections = sectionsOf(new Set([...listed, ...shared]), source);
  const all = new Set(sections.flatMap(([, declarations]) => declarations));

  const index = sections.map(([title, declarations]) => [
    `[${title}](#${anchorOf(title)})`,
    declarations
      .filter((one) => !kindOf(one))
      .map(linkTo)
      .join(", "),
    declarations.filter(isMain).map(linkTo).join(", "),
  ]);
  const parts = [INTRODUCTION, tableOf(["Section", "Functions", "Main types"], index)];
  for (const [title, declarations] of sections) {
    parts.push(`## ${title}`);
    for (const one of declarations) {
      parts.push(`### ${titleOf(one)}`, ...(await (kindOf(one) ? typeEntry : functionEntry)(one, all)));
      if (!listed.has(one)) parts.push("This type is not exported by itself.");
    }
  }
  return `${parts.join("\n\n")}\n`;
}
