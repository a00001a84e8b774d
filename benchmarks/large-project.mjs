// A cached run of a large project, against only importing it.
import { appendFileSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { check, pathTo, runNode, withFolder } from "./harness.mjs";

const SOURCES = 1000;
const TASK_FILES = 12;
const range = (length) => Array.from({ length }, (_, i) => i);

/** A tree of modules with ten functions each. Every task file reaches all of them. */
function moduleText(i) {
  const children = [1, 2, 3].map((n) => 3 * i + n).filter((child) => child < SOURCES);
  const helpers = range(9).map(
    (n) => `export function step${n}(values: number[], scale = ${i + n}): number {
  let total = 0;
  for (const value of values) total += value > LIMIT ? value % 7 : Math.abs(value * scale) % 11;
  return total;
}`,
  );
  return `${children.map((child) => `import { f${child} } from "./m${child}.js";`).join("\n")}
const LIMIT = ${i % 50};
${helpers.join("\n")}
export function f${i}(x: number): number {
  return ${["step0([x])", "step1([x, 1])", ...children.map((child) => `f${child}(x)`)].join(" + ")};
}
`;
}

export function writeLargeProject(folder) {
  const tasks = range(TASK_FILES);
  const taskText = (i) => `import { task } from "millrace";
import { f0 } from "../lib/m0.js";
export const t${i} = task("t${i}", ({ x }: { x: number }) => ({ y: f0(x + ${i}) }));
`;
  const files = {
    "package.json": `{ "type": "module" }`,
    ...Object.fromEntries(range(SOURCES).map((i) => [`lib/m${i}.ts`, moduleText(i)])),
    ...Object.fromEntries(tasks.map((i) => [`tasks/t${i}.ts`, taskText(i)])),
    "pipeline.ts": `import { pipeline } from "millrace";
${tasks.map((i) => `import { t${i} } from "./tasks/t${i}.js";`).join("\n")}
export default pipeline("large", () => ({ ${tasks.map((i) => `y${i}: t${i}({ x: 1 }).y`).join(", ")} }));
`,
    // The same command and loader, up to the point where the run would begin.
    "import-only.ts": `import "./pipeline.js";\nprocess.exit(0);\n`,
  };
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(pathTo(".."), join(folder, "node_modules", "millrace"), "junction");
}

export function largeProject(report) {
  withFolder((folder) => {
    writeLargeProject(folder);
    const run = (file, ...flags) =>
      runNode([pathTo("../dist/cli.cjs"), "run", join(folder, file), "--store", join(folder, "store"), ...flags]);
    const outputs = ({ stdout }) => JSON.stringify(JSON.parse(stdout).outputs);
    const expected = outputs(run("pipeline.ts", "--json"));
    const cached = () => {
      const outcome = run("pipeline.ts", "--json");
      check("The cached run", outputs(outcome), expected);
      return outcome.ms;
    };
    const afterEdit = (file) => () => {
      appendFileSync(join(folder, file), "// An edit that changes no fingerprint.\n");
      return cached();
    };
    const ms = report.compare(`${TASK_FILES} task files that reach 1,000 source files, all cached`, "ms", {
      "only importing": () => run("import-only.ts").ms,
      "no edit": cached,
      "a task file edited": afterEdit("tasks/t0.ts"),
      "a shared file edited": afterEdit("lib/m500.ts"),
    });
    report.target("Large project: a cached run over only importing", ms["no edit"] / ms["only importing"], {
      atMost: 1.25,
    });
  });
}
