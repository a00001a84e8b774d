// Holds the direction of imports: a layer may import only the layers listed for it. The linter finds cycles of files.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { parseSync } from "oxc-parser";

const BASE = ["util", "context", "inspect", "model"];
const BELOW_ENGINE = [...BASE, "config", "load", "values", "graph", "scheduler", "store", "cache", "workers", "pool"];
const CORE = [...BELOW_ENGINE, "executor", "run"];
const MAY_IMPORT = {
  util: [],
  context: ["util"],
  grid: ["util"],
  inspect: ["util", "model"],
  model: BASE,
  config: [...BASE, "store"],
  load: BASE,
  values: BASE,
  graph: BASE,
  scheduler: ["util", "graph"],
  store: [...BASE, "config", "values"],
  cache: [...BASE, "load", "values", "store"],
  workers: [...BASE, "load", "values"],
  pool: [...BASE, "values", "workers"],
  executor: [...BELOW_ENGINE, "run"],
  run: CORE,
  records: CORE,
  report: [...CORE, "records", "workflow"],
  compose: [...BASE, "load"],
  workflow: [...BASE, "compose"],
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
  bench: ["index.ts"],
  cli: [
    ...CORE,
    "cluster",
    "compose",
    "formats",
    "saved",
    "bench",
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

const root = process.argv[2] ?? join(dirname(fileURLToPath(import.meta.url)), "..");
const layerOf = (path) => {
  const [top, second] = relative(root, path).split(sep);
  return top === "src" ? second.replace(/\.js$/, ".ts") : top;
};

function specifiersIn(path) {
  const text = readFileSync(path, "utf8");
  const { staticImports, staticExports, dynamicImports } = parseSync(path, text).module;
  return [
    ...staticImports.map(({ moduleRequest }) => moduleRequest.value),
    ...staticExports.flatMap(({ entries }) => entries.flatMap(({ moduleRequest }) => moduleRequest?.value ?? [])),
    ...dynamicImports.flatMap(
      ({ moduleRequest: { start, end } }) => /^"(.*)"$/.exec(text.slice(start, end))?.[1] ?? [],
    ),
  ];
}

const problems = [];
for (const folder of ["src", "workers"]) {
  for (const name of readdirSync(join(root, folder), { recursive: true }).filter((name) => name.endsWith(".ts"))) {
    const path = join(root, folder, name);
    const layer = layerOf(path);
    if (!MAY_IMPORT[layer]) problems.push(`${folder}/${name}: add the layer "${layer}" to scripts/check-imports.mjs`);
    for (const specifier of MAY_IMPORT[layer] ? specifiersIn(path) : []) {
      const target = specifier.startsWith(".") ? layerOf(join(dirname(path), specifier)) : undefined;
      const allowed = target
        ? target === layer || MAY_IMPORT[layer].includes(target)
        : (PURE[layer]?.includes(specifier) ?? true);
      if (!allowed) problems.push(`${folder}/${name}: ${layer} must not import ${specifier}`);
    }
  }
}
console.log(problems.join("\n") || "Imports run one way.");
process.exitCode = problems.length > 0 ? 1 : 0;
