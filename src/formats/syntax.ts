import { createRequire } from "node:module";
import type * as Yaml from "yaml";
import { parseJsonText } from "../util/json-text.js";
import { codePointOf } from "./decode.js";
import type { Source } from "./source.js";
import type { Variables } from "./variables.js";

export const DEEPEST = 64;
export const TOO_DEEP = `This is nested deeper than the limit of ${DEEPEST} levels. Flatten it.`;

/** An import would be hoisted to the top of the bundle, and every run would pay for it. */
export function loadYaml(): typeof Yaml {
  return createRequire(import.meta.url)("yaml") as typeof Yaml;
}

const FIXES: Partial<Record<Yaml.ErrorCode, string>> = {
  BAD_DQ_ESCAPE: "Write a backslash twice, or use single quotes.",
  BAD_INDENT: "Line it up with the entries beside it, and close every [ and { before it.",
  BLOCK_AS_IMPLICIT_KEY: 'Line the entries up, and put a value that holds ": " in quotes.',
  MULTILINE_IMPLICIT_KEY: 'Write each entry as "key: value", with a space after the colon.',
  BAD_SCALAR_START: "Put the value in quotes.",
};

/** Reports a slip at its place in `source`, of which `text` is a copy with the same lines and columns. */
export function parseJson(source: Source, text = source.text): unknown {
  return parseJsonText(text, (at, problem) => source.fail(at, problem));
}

/** The parser's own errors for these are about something else. */
function reportKnownSlips(source: Source): void {
  for (const { index, 0: indent, 1: odd } of source.text.matchAll(/^ *(?:- +)*-?([^\S \n])(?![^\S\n]*#)/gm)) {
    const what = odd === "\t" ? "a tab, whose width is in doubt" : `a special space (${codePointOf(odd!)})`;
    source.report(index + indent.length - 1, `This line is indented with ${what}. Indent with plain spaces.`);
  }
  for (const { index, 1: odd } of source.text.matchAll(/:([^\S \t\n])/g))
    source.report(index + 1, `A special space (${codePointOf(odd!)}) follows this colon. Replace it with a plain one.`);
  for (const { index } of source.text.matchAll(/^```/gm))
    source.report(index, "This is a Markdown fence, not YAML. Remove the line.");
  source.stopIfWrong();
}

/** Parses the one document of a file, or gives `null` if it is empty. */
export function parseSyntax(source: Source, variables: Variables): Yaml.ParsedNode | null {
  if (source.text.trim() === "") return null;
  // YAML would take a comment or a Python constant in a JSON file for text.
  if (/\.json$/i.test(source.file)) parseJson(source, variables.asJson());
  const { Composer, Lexer, Parser, isScalar } = loadYaml();
  const parser = new Parser();
  const tokens: Yaml.CST.Token[] = [];
  for (const lexeme of new Lexer().lex(variables.masked)) {
    for (const token of parser.next(lexeme)) tokens.push(token);
    // The composer recurses. Besides the collections, the stack holds the document and one scalar.
    if (parser.stack.length > DEEPEST + 2) source.fail(parser.offset - 1, TOO_DEEP);
    if (tokens.at(-1)?.type === "error") break;
  }
  for (const token of parser.end()) tokens.push(token);

  // Its own search for repeated keys takes quadratic time.
  const options = { schema: "core", merge: false, uniqueKeys: false, resolveKnownTags: false } as const;
  const documents = [...new Composer(options).compose(tokens, true, source.text.length)];
  const errors = documents.flatMap((document) => document.errors).sort((a, b) => a.pos[0] - b.pos[0]);
  if (errors.length > 0) {
    reportKnownSlips(source);
    // What follows the first error is mostly its echo.
    const { pos, code, message } = errors[0]!;
    source.fail(pos[0], `This is not valid YAML: ${message}. ${FIXES[code] ?? ""}`);
  }
  const [first, second] = documents.flatMap(({ contents }) =>
    !contents || (isScalar(contents) && contents.source === "") ? [] : [contents],
  );
  if (second) source.fail(second.range[0], "A second document starts here. Keep one pipeline in a file.");
  return first ?? null;
}
