// A test can replace any module, function or global of its own thread, and nothing on disk shows it.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import type { Doubt } from "./fingerprint/doubts.js";

interface VitestState {
  readonly filepath?: string;
  readonly config?: { readonly setupFiles?: readonly string[] };
  readonly evaluatedModules?: { readonly fileToModulesMap?: ReadonlyMap<string, unknown> };
}

const TEST_ENTRY = /[._](test|spec)\.[cm]?[jt]sx?$|[\\/]node_modules[\\/](\.bin[\\/])?_?(mocha|ava|jasmine|tap|uvu)\b/;
/** A spy that only watches, or that silences output, changes no result. */
const MOCKS =
  /\b(vi|vitest|jest|mock|sinon|td)\s*\.(mock|doMock|unstable_mockModule|module|method|stub|replace|stubGlobal)\(/;
const SPIES = /\bspyOn\((?!\s*(console|process\.std))/;
const ANSWERS = /\.mock(Implementation|ReturnValue|ResolvedValue|RejectedValue)/;

function vitest(): VitestState | undefined {
  return Reflect.get(globalThis, "__vitest_worker__") as VitestState | undefined;
}

/** vitest has this object too. */
function jestFile(): string | undefined {
  const jest = Reflect.get(globalThis, Symbol.for("$$jest-matchers-object")) as
    { state?: { testPath?: string } } | undefined;
  return vitest() ? undefined : jest?.state?.testPath;
}

/** The test file that this thread is running, if any. Variables would not tell: a test's child processes inherit them. */
export function runningTest(): string | undefined {
  const named = vitest()?.filepath ?? jestFile();
  if (named !== undefined) return named;
  const entry = process.argv[1] ?? "";
  const loaded = (Reflect.get(process, "moduleLoadList") ?? []) as readonly string[];
  const isTest = vitest() || TEST_ENTRY.test(entry) || loaded.includes("NativeModule internal/test_runner/harness");
  return isTest ? entry : undefined;
}

/** Signs that the running test has replaced code. `files` are what the task imports outright, its own module first. */
export function mockIn(test: string, files: readonly string[]): Doubt | undefined {
  const fix = 'Pass store: "memory" in tests that use mocks or aliases.';
  const mocking = [test, ...(vitest()?.config?.setupFiles ?? [])].find(hasMocks);
  if (mocking !== undefined) return { cause: `it runs inline beside the mocks of ${basename(mocking)}`, fix };
  // Its __mocks__ folders, setup files and mapped names replace modules, and a test cannot see its settings.
  if (jestFile() !== undefined) {
    const cause = "it runs inline under jest, whose mocks millrace cannot see";
    return { cause, fix: 'Run it in a thread or a process to cache it, or pass store: "memory".' };
  }
  const evaluated = vitest()?.evaluatedModules?.fileToModulesMap;
  const [own, ...imported] = files.map((file) => file.replaceAll("\\", "/"));
  const replaced = own !== undefined && evaluated?.has(own) ? imported.find((file) => !evaluated.has(file)) : undefined;
  if (replaced === undefined) return undefined;
  return { cause: `it runs inline, and the test runner loaded something else for ${basename(replaced)}`, fix };
}

function hasMocks(file: string): boolean {
  try {
    const text = readFileSync(file, "utf8");
    return MOCKS.test(text) || (SPIES.test(text) && ANSWERS.test(text));
  } catch {
    return false;
  }
}
