// Bundles the source into dist/. Every worker pays again for each file that it loads, so the files are few, and are
// CommonJS, which Node loads sooner than ES modules. All entries share them, so a thread has one copy of each module.
import { readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import * as esbuild from "esbuild";
import { parseSync, Visitor } from "oxc-parser";
import { build } from "rolldown";

export const LIBRARY_ENTRIES = {
  index: "src/index.ts",
  workflow: "src/workflow/index.ts",
  testing: "src/testing/index.ts",
  tune: "src/tune/index.ts",
};

const PROGRAM_ENTRIES = {
  cli: "src/cli/main.ts",
  detached: "src/cli/detached-entry.ts",
  "view-thread": "src/serve/view-thread.ts",
  "worker-thread": "workers/thread-entry.ts",
  "worker-process": "workers/process-entry.ts",
  "code-cache": "src/load/code-cache.ts",
  "worker-watchdog": "workers/watchdog-entry.ts",
  "worker-guard": "workers/guard-entry.ts",
  "worker-relay": "workers/relay-entry.ts",
};

/**
 * What a run loads, in order. Each file holds these modules and what they import, unless a file before it does.
 * The pool comes before the engine so that a thread boots meanwhile. All other code is split at its `import()`.
 */
const SHARED_FILES = {
  library: ["src/index.ts"],
  settings: [
    "src/config/variables.ts",
    "src/config/read-text.ts",
    "src/report/terminal/ctrl-c.ts",
    "src/report/terminal/text.ts",
  ],
  program: ["src/cli/program.ts"],
  worker: ["workers/isolated.ts", "workers/express.ts"],
  // The engine needs the JSON too, and would otherwise load the command's file for it.
  pool: ["src/pool/pool.ts", "src/records/json.ts"],
  "run-command": ["src/cli/actions/run.ts", "src/cli/read/settings.ts"],
  engine: ["src/api/engine.ts"],
  fingerprints: ["src/cache/scope-reader.ts"],
};

const { dependencies } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
const forNode = { platform: "node", external: Object.keys(dependencies), transform: { target: "node20" } };

/** Less to parse at every start. Names and short lines stay, so that a stack trace can still be read. */
const compact = {
  name: "compact",
  renderChunk: async (code) => (await esbuild.transform(code, { minifyWhitespace: true, lineLimit: 160 })).code,
};

/** rolldown reaches into another file through a getter at each use. No export is ever reassigned, so once will do. */
const bindOnce = {
  name: "bind-once",
  renderChunk(code) {
    const requires = [...code.matchAll(/^const (require_[\w$]+) = (require\("\.\/[\w.-]+"\));$/gm)];
    for (const [i, [statement, file, call]] of requires.entries()) {
      const bindings = new Set();
      code = code.replaceAll(new RegExp(`\\b${file.replaceAll("$", "\\$")}\\.([\\w$]+)`, "g"), (_, name) => {
        bindings.add(`${name}: $${i}${name}`);
        return `$${i}${name}`;
      });
      code = code.replace(statement, () => `const { ${[...bindings].join(", ")} } = ${call};`);
    }
    return code;
  },
};

/** Node's own modules that take a thread milliseconds to load, and that many threads never call. */
const COSTLY_BUILTINS = ["child_process", "crypto", "fs/promises", "os", "timers/promises", "v8", "zlib"];

/** Requires those at their first use. One that is imported whole, and not by names, stays as it is. */
const lazyBuiltins = {
  name: "lazy-builtins",
  renderChunk(code) {
    for (const [statement, name, call, id] of code.matchAll(/^let (\w+) = (require\("node:([\w/]+)"\));$/gm)) {
      if (!COSTLY_BUILTINS.includes(id) || code.includes(`__toESM(${name}`)) continue;
      code = code
        .replace(statement, `let ${name}; const ${name}_get = () => ${name} ??= ${call};`)
        .replaceAll(new RegExp(`(new )?\\b${name}\\.`, "g"), (_, made) =>
          made ? `new (${name}_get()).` : `${name}_get().`,
        );
    }
    return code;
  },
};

/** The programs that load their parts through src/load/code-cache.ts. */
const CACHED_ENTRIES = ["cli", "worker-thread", "worker-process"];

/** The library does too, unless a test runner, a bundler or Bun is loading it. */
const IS_NODES_OWN = '!process.versions.bun && module.constructor === process.getBuiltinModule("node:module")';

const codeCache = {
  name: "code-cache",
  renderChunk(code, { name, isEntry }) {
    if (isEntry) {
      const cached = (part) => `require("./code-cache.cjs").requireCached(${part})`;
      const either = (part) => `(${IS_NODES_OWN} ? ${cached(part)} : require(${part}))`;
      const load = CACHED_ENTRIES.includes(name) ? cached : Object.hasOwn(LIBRARY_ENTRIES, name) && either;
      return load ? code.replaceAll(/require\(("\.\/part-[^"]+")\)/g, (_, part) => load(part)) : code;
    }
    const starts = [];
    new Visitor({ ImportExpression: ({ start }) => starts.push(start) }).visit(parseSync("part.cjs", code).program);
    if (starts.length === 0) return code;
    for (const start of starts.sort((a, b) => b - a)) code = `${code.slice(0, start)}$${code.slice(start)}`;
    return `${code}
      function $import(specifier, options) {
        return module.importNatively ? module.importNatively(specifier, options) : import(specifier, options);
      }`;
  },
};

/** A bundler cannot follow the ES module entries to the files behind them. `whyNoWorkers` speaks for the others. */
const REFUSAL_IF_BUNDLED = `if (!process.getBuiltinModule("node:fs").existsSync(import.meta.dirname + "/worker-thread.cjs")) throw new Error(${JSON.stringify(
  "millrace cannot be bundled into a program, since its workers load its own files. Leave it external: with esbuild, " +
    '--external:millrace or --packages=external; with Next, serverExternalPackages: ["millrace"] in next.config.js.',
)});\n`;

async function bundleProduct() {
  const groups = Object.entries(SHARED_FILES).map(([name, modules]) => ({
    name,
    test: (id) => modules.some((path) => resolve(path) === id),
  }));
  const { output } = await build({
    ...forNode,
    plugins: [bindOnce, lazyBuiltins, codeCache, compact],
    input: { ...LIBRARY_ENTRIES, ...PROGRAM_ENTRIES },
    output: {
      dir: "dist",
      format: "cjs",
      entryFileNames: "[name].cjs",
      chunkFileNames: "part-[name].cjs",
      strict: true,
      externalLiveBindings: false,
      codeSplitting: { groups },
      minify: false,
    },
  });
  // `import` gets the same functions and classes as `require`. Importing the CommonJS would start Node's lexer for it.
  for (const name of Object.keys(LIBRARY_ENTRIES)) {
    const { exports } = output.find(({ fileName }) => fileName === `${name}.cjs`);
    writeFileSync(
      `dist/${name}.js`,
      `import { createRequire } from "node:module";\n` +
        REFUSAL_IF_BUNDLED +
        `export const { ${exports.join(", ")} } = createRequire(import.meta.url)("./${name}.cjs");\n`,
    );
  }
}

export function writeBundles() {
  return Promise.all([
    bundleProduct(),
    // Node runs this in a thread of its own.
    build({
      ...forNode,
      plugins: [compact],
      input: "src/load/hooks.ts",
      output: { file: "dist/loader-hooks.js", minify: false },
    }),
    // The benchmark's pipelines import the library as a user's would.
    build({
      ...forNode,
      input: ["src/bench/pipelines.ts", "src/bench/shapes.ts"],
      plugins: [
        { name: "library", resolveId: (id) => (id === "../index.js" ? { id: "millrace", external: true } : null) },
      ],
      output: { dir: "dist/bench" },
    }),
    esbuild.build({
      outdir: "dist",
      bundle: true,
      minify: true,
      target: "es2022",
      logLevel: "warning",
      entryPoints: {
        "report-page": "src/report/page/main.ts",
        "report-style": "src/report/page/style.css",
        "live-page": "src/report/page/live/main.ts",
        "live-style": "src/report/page/live/style.css",
      },
    }),
  ]);
}
