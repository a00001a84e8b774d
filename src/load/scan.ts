import { oxcParser } from "./oxc.js";

interface StaticImport {
  readonly specifier: string;
  /** Where the declaration starts. */
  readonly from: number;
  /** The span of the string literal, quotes included. */
  readonly start: number;
  readonly end: number;
  readonly hasAttributes: boolean;
}

export interface Imports {
  /** In the order in which they are evaluated. */
  readonly statics: readonly StaticImport[];
  readonly hasDynamic: boolean;
  /** Where each `import()` ends, and whether it names a JSON file. */
  readonly dynamics?: readonly { readonly end: number; readonly isJson: boolean }[];
}

const BLANK_OR_COMMENT = /[\s;]+|(?:\/\/|#!).*|\/\*[^]*?\*\//y;
const PLAIN_IMPORT =
  /(?:import\s*|(?:import\b|export(?=\s*[*{]))[\w$ ,*]*(?:\{[\w$\s,]*\} *)?\bfrom *)("[^"\\\n]*"|'[^'\\\n]*')(\s*with\s*\{[^}]*\})?(?=;|\s*\n\s*(?![\s/]|with\b))/dy;
/** Every import, static or dynamic, has one of these, even with a comment in the middle. */
const POSSIBLE_IMPORT = /\bimport\s*[("'/]|\bfrom\s*["'/]/;

/** Finds the imports of a valid ES module. */
export function scanImports(code: string): Imports {
  return scanHeader(code) ?? scanWithParser(code);
}

/**
 * Most modules open with plain imports and have none further down. No string or template can come before such
 * imports, so patterns read them safely, and the worker need not load a parser.
 */
function scanHeader(code: string): Imports | undefined {
  const statics: StaticImport[] = [];
  let at = 0;
  for (;;) {
    BLANK_OR_COMMENT.lastIndex = PLAIN_IMPORT.lastIndex = at;
    const match = BLANK_OR_COMMENT.exec(code) ?? PLAIN_IMPORT.exec(code);
    if (!match) return POSSIBLE_IMPORT.test(code.slice(at)) ? undefined : { statics, hasDynamic: false };
    at += match[0].length;
    const span = match.indices?.[1];
    if (!span) continue;
    const [start, end] = span;
    statics.push({
      specifier: code.slice(start + 1, end - 1),
      from: match.index,
      start,
      end,
      hasAttributes: match[2] !== undefined,
    });
  }
}

function scanWithParser(code: string): Imports {
  const parsed = oxcParser().parseSync("module.mjs", code);
  const statics = parsed.program.body.flatMap((statement) => {
    if (!("source" in statement) || !statement.source) return [];
    const { value, start, end } = statement.source;
    return { specifier: value, from: statement.start, start, end, hasAttributes: statement.attributes.length > 0 };
  });
  const dynamics = parsed.module.dynamicImports.map(({ end, moduleRequest }) => ({
    end,
    isJson: /\.json["'`]$/.test(code.slice(moduleRequest.start, moduleRequest.end)),
  }));
  return dynamics.length > 0 ? { statics, hasDynamic: true, dynamics } : { statics, hasDynamic: false };
}
