import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, parse, posix } from "node:path";
import { describe, expect, test } from "vitest";
import { ROOT } from "../support/project.js";
import { COMMANDS, unknownCommands } from "./commands.js";
import { brokenLinks } from "./links.js";
import { API_PAGE, pageOf, readManual, readPage } from "./page.js";
import { nameOf, uncheckedBlocks } from "./samples.js";

const manual = await readManual();
const [readme] = manual;
const contributing = await readPage("CONTRIBUTING.md");
const examples = await Promise.all(
  readdirSync(join(ROOT, "examples")).map((name) => readPage(`examples/${name}/README.md`)),
);

describe("the manual", () => {
  test("has no block that goes unchecked, and no companion of a page that is gone", () => {
    expect(manual.flatMap(uncheckedBlocks)).toEqual([]);
    const pages = manual.map(nameOf);
    expect(readdirSync(join(ROOT, "test/docs/pages")).filter((file) => !pages.includes(parse(file).name))).toEqual([]);
  });

  test("links only to files and headings that exist, and the README to every page", () => {
    expect(brokenLinks([...manual, contributing, ...examples])).toEqual([]);
    const linked = readme.links.map(({ url }) => url);
    expect(manual.map(({ path }) => path).filter((path) => !linked.includes(path))).toEqual(["README.md"]);
  });

  test("links to nothing that the package lacks", () => {
    const { files } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
    const targets = manual.flatMap(({ path, links }) =>
      links.filter(({ url }) => !/^(https?:|#)/.test(url)).map(({ url }) => posix.join(posix.dirname(path), url)),
    );
    const shipped = [...files, "README.md", "LICENSE"];
    expect(targets.filter((target) => !shipped.includes(target.split(/[/#]/)[0]))).toEqual([]);
  });

  test("names only commands and flags that exist", () => {
    expect([...manual, ...examples].flatMap(unknownCommands)).toEqual([]);
  });

  test("names every command, flag and function", async () => {
    const { text: table } = manual.find(({ path }) => path === "docs/reference/commands.md");
    expect(COMMANDS.get("millrace").subcommands.filter((name) => !table.includes(`| \`${name}`))).toEqual([]);

    const written = manual.filter(({ path }) => path !== API_PAGE);
    const code = written.flatMap(({ blocks, spans }) => [...blocks, ...spans]).map((part) => part.code);
    const words = new Set(code.join(" ").match(/--[\w-]+|\w+/g));
    const flags = [...COMMANDS.values()].flatMap(({ shown }) => shown);
    const entries = ["index", "workflow", "testing", "tune"].map((entry) => import(join(ROOT, `dist/${entry}.js`)));
    const exported = (await Promise.all(entries)).flatMap(Object.keys);
    expect([...new Set([...flags, ...exported])].filter((name) => !words.has(name))).toEqual([]);
  });

  test("tells maintainers of each source folder once, and only of paths that exist", () => {
    const { text, spans } = manual.find(({ path }) => path === "docs/architecture.md");
    const listed = text.match(/^\| `src\/.*?\|/gm).flatMap((cell) => cell.match(/(?<=`src\/)\w+/g));
    expect([...listed, "index.ts"].sort()).toEqual(readdirSync(join(ROOT, "src")).sort());

    const paths = [...spans, ...contributing.spans]
      .map(({ code }) => code)
      .filter((code) => /^(?!millrace)[\w.-]+\/[\w./-]*\w$/.test(code));
    expect(paths.filter((path) => !["", "src"].some((base) => existsSync(join(ROOT, base, path))))).toEqual([]);
  });
});

describe("a page with mistakes", () => {
  test("is caught with a block that nothing would check", async () => {
    const page = await pageOf(
      "~~~typescript\n1\n~~~",
      "~~~\n1\n~~~",
      "~~~yaml\na: 1\n~~~",
      "~~~json idle.json\n{}\n~~~",
      "~~~text\n$ millrace runs\n~~~",
      "~~~console\nmillrace runs\n~~~",
    );
    expect(uncheckedBlocks(page)).toEqual([
      expect.stringContaining(":1: give the block one of the languages"),
      expect.stringContaining(":4: give the block one of the languages"),
      "docs/wrong.md:7: name the block's file",
      "docs/wrong.md:10: nothing runs idle.json",
      "docs/wrong.md:13: a command belongs in a console or sh block",
      "docs/wrong.md:16: start the block with a command, after $",
    ]);
  });

  test("is caught with a broken link", async () => {
    const page = await pageOf("# A `b`, c", "[1](#a-b-c) [2](#d) [3](gone.md) [4](../README.md#gone) [5](../LICENSE)");
    expect(brokenLinks([page, { ...readme, links: [] }])).toEqual([
      "docs/wrong.md:2: docs/wrong.md has no #d",
      "docs/wrong.md:2: there is no docs/gone.md",
      "docs/wrong.md:2: README.md has no #gone",
    ]);
  });

  test("is caught with an unknown command or flag", async () => {
    const page = await pageOf(
      "~~~sh\nid=$(npx millrace runs --force all)\nmillrace saved drop x\n~~~",
      "`millrace walk`, `gc --workers 2`, `--sideways` and `--force all`",
    );
    expect(unknownCommands(page)).toEqual([
      "docs/wrong.md:1: millrace runs has no flag --force",
      "docs/wrong.md:1: millrace saved has no command drop",
      "docs/wrong.md:5: millrace has no command walk",
      "docs/wrong.md:5: millrace gc has no flag --workers",
      "docs/wrong.md:5: no command has the flag --sideways",
    ]);
  });
});
