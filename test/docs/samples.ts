// Makes a project of each page's samples, compiles them all, and runs them. CONTRIBUTING.md gives the rules.
import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { CLI, inheritedEnv, ROOT } from "../support/project.js";
import { isShownAs, stepsOf } from "./transcript.js";

const LANGUAGES = ["ts", "yaml", "json", "console", "sh", "dockerfile", "text"];
const MODULE = "samples.ts";
const HOLE = "// The page's samples go here.";
/** Files that a command reads without being told to. */
const FOUND_BY_NAME = ["package.json", "millrace.config.json"];
const INSTALLED = [
  "@types",
  "@stdlib",
  "zod",
  "vitest",
  "tsx",
  "@tensorflow",
  "apache-arrow",
  "ml-random-forest",
  "nodejs-polars",
];

/** `guides-cache` for docs/guides/cache.md. */
export const nameOf = ({ path }) => path.replace(/^docs\/|\.md$/g, "").replaceAll("/", "-");

function companionOf(page, ending) {
  const path = `test/docs/pages/${nameOf(page)}${ending}`;
  return existsSync(join(ROOT, path)) ? { path, text: readFileSync(join(ROOT, path), "utf8") } : undefined;
}

const linesOf = (text, path, first) =>
  text.split("\n").map((code, index) => ({ code, place: `${path}:${first + index}` }));

/** Whether a block gives new text to the file of an earlier one. */
const isEdit = (page, block) => !!block.file && page.blocks.find(({ file }) => file === block.file) !== block;

/** An edit waits beside its file, where it is compiled too, until its turn comes among the commands. */
const pathOf = (page, block) => (isEdit(page, block) ? block.file.replace(/(?=\.\w+$)/, `.${block.line}`) : block.file);

/** The files that a page's blocks make. Each line knows where it was written. */
function filesOf(page) {
  const linesIn = ({ code, line }) => linesOf(code, page.path, line + 1);
  const files = new Map(page.blocks.filter(({ file }) => file).map((block) => [pathOf(page, block), linesIn(block)]));
  const unnamed = page.blocks.filter(({ language, file }) => language === "ts" && !file).flatMap(linesIn);
  const frame = companionOf(page, ".ts");
  if (!frame && unnamed.length === 0) return files;
  const around = linesOf(frame?.text ?? HOLE, frame?.path, 1);
  if (!around.some(({ code }) => code === HOLE)) throw new Error(`${frame.path} needs the line: ${HOLE}`);
  return files.set(
    MODULE,
    around.flatMap((line) => (line.code === HOLE ? unnamed : line)),
  );
}

const textOf = (lines) => lines.map(({ code }) => `${code}\n`).join("");
const transcriptsOf = (page) => page.blocks.filter(({ language }) => language === "console");

/** Blocks that nothing here would check. */
export function uncheckedBlocks(page) {
  const commands = transcriptsOf(page).flatMap((block) => stepsOf(block).map(({ command }) => command));
  const imports = page.blocks.flatMap(({ file, code }) => (file && code.match(/(?<=from ")\.\/[^"]+/g)) || []);
  const runs = [...commands, ...imports, textOf(filesOf(page).get(MODULE) ?? []), companionOf(page, ".sh")?.text].join(
    "\n",
  );
  const problemOf = ({ language, file, code }, index) => {
    if (!LANGUAGES.includes(language)) return `give the block one of the languages ${LANGUAGES.join(", ")}`;
    if (language === "console") return code.startsWith("$ ") ? [] : "start the block with a command, after $";
    if (language === "text" && /^(\$ |millrace )/m.test(code)) return "a command belongs in a console or sh block";
    if (!file) return language === "yaml" || language === "json" ? "name the block's file" : [];
    const earlier = page.blocks.findLastIndex((other, at) => at < index && other.file === file);
    if (earlier >= 0 && transcriptsOf({ blocks: page.blocks.slice(earlier, index) }).length === 0)
      return `an earlier block is ${file} too, and no command has used it`;
    if (FOUND_BY_NAME.includes(basename(file)) && commands.length > 0) return [];
    return [file, file.replace(/\.ts$/, ".js")].some((name) => runs.includes(name)) ? [] : `nothing runs ${file}`;
  };
  return page.blocks.flatMap((block, index) => [problemOf(block, index)].flat().map((why) => `${block.place}: ${why}`));
}

/** A folder with the built package installed, and in it a project for each page. */
export class Samples {
  /** Every project also gets the files that the page `shared` names. */
  constructor(root, pages, shared) {
    this.root = root;
    const common = [...filesOf(shared)].filter(([name]) => name !== MODULE);
    this.projects = new Map(pages.map((page) => [nameOf(page), new Map([...common, ...filesOf(page)])]));
    for (const [project, files] of this.projects) {
      this.#write(`${project}/package.json`, '{ "type": "module" }');
      for (const [name, lines] of files) this.#write(`${project}/${name}`, textOf(lines));
    }
    mkdirSync(join(root, "node_modules/.bin"), { recursive: true });
    symlinkSync(ROOT, join(root, "node_modules/millrace"));
    symlinkSync(CLI, join(root, "node_modules/.bin/millrace"));
    for (const name of INSTALLED) symlinkSync(join(ROOT, "node_modules", name), join(root, "node_modules", name));
  }

  #write(name, text) {
    mkdirSync(dirname(join(this.root, name)), { recursive: true });
    writeFileSync(join(this.root, name), text);
  }

  #shell(project, script) {
    const inherited = Object.entries(inheritedEnv()).filter(([name]) => !name.startsWith("VITEST"));
    const bins = [this.root, ROOT].map((folder) => join(folder, "node_modules/.bin"));
    const PATH = [...bins, dirname(process.execPath), process.env.PATH].join(delimiter);
    const env = { ...Object.fromEntries(inherited), PATH, NO_COLOR: "1" };
    const options = { cwd: join(this.root, project), env, timeout: 100_000, killSignal: "SIGKILL" };
    // The real npx is slow to start, and would ask the registry for a command that is missing.
    const args = ["-ec", `npx() { "$@"; }\n${script}`];
    return new Promise((resolve) =>
      execFile("bash", args, options, (error, stdout, stderr) => resolve({ ok: !error, stdout, stderr })),
    );
  }

  /** The errors of one strict compilation of all projects, each at its line in the page. */
  async compile() {
    const compilerOptions = {
      strict: true,
      noUncheckedIndexedAccess: true,
      verbatimModuleSyntax: true,
      module: "NodeNext",
      target: "ES2023",
      lib: ["ES2023", "ESNext.Disposable"],
      types: ["node"],
      skipLibCheck: true,
      noEmit: true,
    };
    const paths = [...this.projects].flatMap(([project, files]) =>
      [...files.keys()].map((name) => `${project}/${name}`),
    );
    this.#write(
      "tsconfig.json",
      JSON.stringify({ compilerOptions, files: paths.filter((path) => path.endsWith(".ts")) }),
    );
    const { ok, stdout, stderr } = await this.#shell(".", "tsc --pretty false");
    const placeOf = (whole, project, name, line) => this.projects.get(project)?.get(name)?.[line - 1]?.place ?? whole;
    const errors = (stdout + stderr).replace(/^([^/\s]+)\/(\S+)\((\d+),\d+\)/gm, placeOf);
    return ok ? [] : [...new Set(errors.trimEnd().split(/\n(?=\S)/))];
  }

  /** Runs a page's script, then its `console` blocks, then its module. Gives what went wrong. */
  async run(page) {
    const script = companionOf(page, ".sh");
    const hasModule = this.projects.get(nameOf(page)).has(MODULE);
    const stepsIn = (block) => {
      if (isEdit(page, block)) return [{ command: `cp ${pathOf(page, block)} ${block.file}`, shown: [] }];
      return block.language === "console" ? stepsOf(block) : [];
    };
    const steps = [
      ...(script ? [{ place: script.path, command: script.text, shown: [] }] : []),
      ...page.blocks.flatMap((block) => stepsIn(block).map((step) => ({ ...step, place: block.place }))),
      ...(hasModule ? [{ place: page.path, command: `node --import tsx ${MODULE}`, shown: [] }] : []),
    ];
    const problems = [];
    for (const { place, command, shown } of steps) {
      const { ok, stdout, stderr } = await this.#shell(nameOf(page), command);
      const shouldFail = shown[0]?.startsWith("error:") ?? false;
      // A page may leave out stderr, which has the progress of a run.
      const isShown = shown.length === 0 || isShownAs(stdout, shown) || isShownAs(stderr + stdout, shown);
      if (ok === shouldFail || !isShown) {
        problems.push(`${place}: ${command} ${ok ? "printed" : "failed with"}:\n${stderr}${stdout}`);
      }
    }
    return problems;
  }
}
