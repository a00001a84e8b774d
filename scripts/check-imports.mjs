// Holds the direction of imports: a layer may import only the layers listed for it, and no files import each other in
// a cycle. An import of a type, or one that is loaded lazily, counts like any other.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, posix, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { parseSync, Visitor } from "oxc-parser";

const BASE = ["util", "context", "inspect", "model"];
const BELOW_ENGINE = [
  ...BASE,
  "config",
  "load",
  "values",
  "observe",
  "graph",
  "scheduler",
  "store",
  "cache",
  "workers",
  "pool",
];
const CORE = [...BELOW_ENGINE, "executor", "run"];
const MAY_IMPORT = {
  util: [],
  context: ["util"],
  grid: ["util"],
  inspect: ["util"],
  model: BASE,
  config: [...BASE, "store"],
  load: BASE,
  values: BASE,
  observe: [...BASE, "load", "values"],
  graph: BASE,
  scheduler: ["util", "graph"],
  store: [...BASE, "config", "values"],
  cache: [...BASE, "load", "values", "observe", "store"],
  workers: [...BASE, "load", "values", "observe"],
  pool: [...BASE, "values", "observe", "workers"],
  executor: BELOW_ENGINE,
  run: CORE,
  records: CORE,
  report: [...CORE, "records", "workflow"],
  compose: [...BASE, "load"],
  workflow: [...BASE, "compose"],
  tune: BASE,
  formats: [...BASE, "grid", "values", "graph", "compose", "report"],
  planner: [...CORE, "formats", "records", "report"],
  saved: [...CORE, "formats", "records"],
  service: [...CORE, "compose"],
  cluster: [...CORE, "records", "report", "service"],
  detached: [...CORE, "formats", "records", "saved"],
  cron: [...CORE, "records", "saved", "detached"],
  testing: [...CORE, "compose", "api"],
  api: [
    ...CORE,
    "compose",
    "formats",
    "saved",
    "records",
    "report",
    "service",
    "planner",
    "cluster",
    "detached",
    "cron",
  ],
  "index.ts": [...CORE, "grid", "compose", "records", "service", "planner", "api", "detached", "cron"],
  serve: [...CORE, "compose", "service", "saved", "records", "report", "api", "detached", "cron"],
  bench: ["index.ts"],
  cli: [
    ...CORE,
    "cluster",
    "compose",
    "formats",
    "saved",
    "bench",
    "serve",
    "records",
    "report",
    "planner",
    "api",
    "detached",
    "cron",
  ],
};
/** The layers that do no I/O, and the only packages that they may load. */
const PURE = { model: ["node:module", "node:path", "node:url", "node:util", "oxc-parser"], graph: [], scheduler: [] };
/** The layers that others may enter through one file only. */
const ENTRIES = { run: "src/run/index.ts" };

const root = process.argv[2] ?? join(dirname(fileURLToPath(import.meta.url)), "..");
const layerOf = (file) => file.split("/")[file.startsWith("src/") ? 1 : 0];
const fileAt = (specifier, importer) => posix.join(posix.dirname(importer), specifier).replace(/\.js$/, ".ts");

function specifiersIn(file) {
  const specifiers = new Set();
  const add = ({ source }) => void (typeof source?.value === "string" && specifiers.add(source.value));
  new Visitor({
    ImportDeclaration: add,
    ExportAllDeclaration: add,
    ExportNamedDeclaration: add,
    ImportExpression: add,
    TSImportType: add,
  }).visit(parseSync(file, readFileSync(join(root, file), "utf8")).program);
  return [...specifiers];
}

function* refusedImports(file, specifiers) {
  const layer = layerOf(file);
  if (!MAY_IMPORT[layer]) return yield `${file}: add the layer "${layer}" to scripts/check-imports.mjs`;
  for (const specifier of specifiers) {
    const target = specifier.startsWith(".") ? fileAt(specifier, file) : undefined;
    const other = target && layerOf(target);
    if (other === layer) continue;
    const allowed = other ? MAY_IMPORT[layer].includes(other) : (PURE[layer]?.includes(specifier) ?? true);
    if (!allowed) yield `${file}: ${layer} must not import ${specifier}`;
    else if (ENTRIES[other] && target !== ENTRIES[other]) yield `${file}: import ${ENTRIES[other]}, not ${specifier}`;
  }
}

const files = ["src", "workers"]
  .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)))
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.replaceAll(sep, "/"))
  .sort();
const imports = new Map(files.map((file) => [file, specifiersIn(file)]));
const visited = new Set();

/** Searches depth first. `path` has the files through which `file` was reached. */
function* cyclesFrom(file, path = []) {
  if (path.includes(file)) yield `a cycle of imports: ${[...path.slice(path.indexOf(file)), file].join(" -> ")}`;
  if (visited.has(file)) return;
  visited.add(file);
  for (const specifier of imports.get(file) ?? []) {
    if (specifier.startsWith(".")) yield* cyclesFrom(fileAt(specifier, file), [...path, file]);
  }
}

const problems = files.flatMap((file) => [...refusedImports(file, imports.get(file)), ...cyclesFrom(file)]);
console.log(problems.join("\n") || "Imports run one way.");
process.exitCode = problems.length > 0 ? 1 : 0;
