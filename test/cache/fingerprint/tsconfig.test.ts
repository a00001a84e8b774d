import { join } from "node:path";
import { afterEach, expect, test } from "vitest";
import { CodeReader } from "../../../src/cache/fingerprint/index.js";
import { nearestTsconfig, takeTsconfig } from "../../../src/load/tsconfig.js";
import { definitionIn, HEAD, installed, side, writeProject, type Sources } from "./project.js";

afterEach(() => takeTsconfig(null));

function fingerprint(sources: Sources) {
  const root = writeProject(sources);
  takeTsconfig(nearestTsconfig(join(root)));
  return new CodeReader().fingerprint(definitionIn(root, sources))!;
}

const withOptions = (options: string, main: string, files: Sources = {}): Sources => ({
  "main.tsx": HEAD + main,
  "tsconfig.json": `{ "compilerOptions": { ${options} } }`,
  ...files,
});
const TARGET = `"target": "«es2022|es2021»"`;
const METADATA = `"experimentalDecorators": true, "emitDecoratorMetadata": true`;
const USE_A = `const d = () => {}; task("t", () => new A());`;
const VIEW = `task("t", () => <b />);`;
const PACKAGE_JSX = `"jsx": "react-jsx", "jsxImportSource": "ui"`;

test.each<[string, Sources]>([
  ["a field with no value", withOptions(TARGET, `class A { k?: number } ${USE_A}`)],
  ["a field in a subclass", withOptions(TARGET, `class A extends Map { k = 1 } ${USE_A}`)],
  ["the kind of decorator", withOptions(`"experimentalDecorators": «true|false»`, `class A { @d m() {} } ${USE_A}`)],
  ["a type in metadata", withOptions(METADATA, `class A { @d k: «string|number» } ${USE_A}`)],
  ["a class in metadata", withOptions(METADATA, `class B { n = «1|2» } @d class A { constructor(b: B) {} } ${USE_A}`)],
  ["a declared field's decorator", withOptions(METADATA, `class A { @d(«1|2») declare k: string } ${USE_A}`)],
  [
    "a class that a decorator registers",
    withOptions(
      "",
      `import { f } from "di"; @f() class A { n = «1|2» } task("t", () => f("A"));`,
      installed("di", "1.0.0"),
    ),
  ],
  ["the JSX factory", withOptions(`"jsxFactory": "h"`, `const h = () => «1|2»; ${VIEW}`)],
  ["a pragma's factory", withOptions("", `/** @jsx h */ const h = () => «1|2»; ${VIEW}`)],
  [
    "the JSX runtime's version",
    withOptions(PACKAGE_JSX, VIEW, { ...installed("ui", "«1|2».0.0"), "node_modules/ui/jsx-runtime.js": "" }),
  ],
  [
    "a kept import",
    withOptions(`"verbatimModuleSyntax": «true|false»`, `import { a } from "./a"; ${VIEW}`, {
      "a.ts": `export const a = f();`,
    }),
  ],
  [
    "what a kept import of types runs",
    withOptions(`"verbatimModuleSyntax": true`, `import { type A } from "./a"; ${VIEW}`, { "a.ts": `f(«1|2»);` }),
  ],
  [
    "what a default import of CommonJS gives",
    withOptions("", `import k from "./k.cjs"; task("t", () => k);`, {
      "package.json": `{ "type": "«module|commonjs»" }`,
      "k.cjs": `exports.__esModule = true; exports.default = 1;`,
    }),
  ],
])("the digest follows %s", (_, sources) => {
  expect(fingerprint(side(sources, 1)).digest).not.toBe(fingerprint(side(sources, 2)).digest);
});

test.each<[string, Sources]>([
  ["plain fields", withOptions(TARGET, `class A { k = 1 } ${USE_A}`)],
  ["a class that is not reached", withOptions(TARGET, `class A {} class B { k?: number } ${USE_A}`)],
  [
    "settings that nothing uses",
    withOptions(`«"strict": true|${METADATA}, "verbatimModuleSyntax": true»`, `class A { k = 1 } ${USE_A}`),
  ],
  [
    "types without metadata",
    withOptions(`"experimentalDecorators": true`, `class A { @d k: «string|number» } ${USE_A}`),
  ],
])("the digest ignores %s", (_, sources) => {
  expect(fingerprint(side(sources, 1)).digest).toBe(fingerprint(side(sources, 2)).digest);
});

test("a type from a file of declarations raises no doubt", () => {
  const main = `import { B } from "./b"; class A { @d k: B } ${USE_A}`;
  expect(fingerprint(withOptions(METADATA, main, { "b.d.ts": "export interface B {}" })).doubt).toBeUndefined();
});
