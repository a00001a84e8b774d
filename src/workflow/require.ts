import { InvalidError } from "../util/errors.js";
import type { Secrets } from "../util/known-secrets.js";
import { isPlainObject } from "../util/objects.js";
import { FLAG, isName, OBJECT, type Rule } from "../util/rules.js";
import { show, suggest } from "../util/text.js";
import { refuse } from "./arguments.js";
import { VariableError } from "./errors.js";
import { makeNode } from "./node.js";
import type { Step } from "./types.js";

type TypeName = "string" | "number" | "integer" | "bigint" | "boolean" | "array" | "object" | "unknown";

/** What `requireVars` can ask of a variable: a type by name, or a class. Every value is `unknown`. */
export type VariableType = TypeName | (abstract new (...args: never[]) => unknown);

const TYPES: Readonly<Record<TypeName, Rule>> = {
  string: ["a string", (value) => typeof value === "string"],
  number: ["a number", (value) => typeof value === "number"],
  integer: ["a whole number", Number.isInteger],
  bigint: ["a BigInt", (value) => typeof value === "bigint"],
  boolean: FLAG,
  array: ["a list", Array.isArray],
  object: OBJECT,
  unknown: ["set", () => true],
};
/** No primitive is an instance of its wrapper, yet that is what someone who writes `String` means. */
const WRAPPERS = new Map<unknown, Rule>([
  [String, TYPES.string],
  [Number, TYPES.number],
  [Boolean, TYPES.boolean],
  [BigInt, TYPES.bigint],
]);

function ruleFor(name: string, type: unknown): Rule {
  if (typeof type === "function" && type.prototype) {
    return WRAPPERS.get(type) ?? [`an instance of ${type.name}`, (value) => value instanceof type];
  }
  if (typeof type === "string" && Object.hasOwn(TYPES, type)) return TYPES[type as TypeName];
  const hint = suggest(typeof type === "string" ? type : "", Object.keys(TYPES), "types");
  throw new InvalidError(`requireVars(): "${name}" asks for ${show(type)}, which is no type or class. ${hint}`);
}

/** All the variables that are missing, and then all that have the wrong type. */
function problemsWith(
  required: readonly (readonly [string, Rule])[],
  get: (name: string) => unknown,
  secrets: Secrets,
  advice: (name: string) => string,
): string[] {
  const missing: string[] = [];
  const wrong: string[] = [];
  for (const [name, [expected, holds]] of required) {
    const value = get(name);
    if (value === undefined) missing.push(`The variable "${name}" is required. ${advice(name)}`);
    else if (!holds(value)) wrong.push(`The variable "${name}" must be ${expected}, not ${secrets.show(name, value)}.`);
  }
  return [...missing, ...wrong];
}

/** Fails unless these variables are set, and of these types. At the start of a workflow it checks the run's inputs. */
export function requireVars(variables: readonly string[] | Readonly<Record<string, VariableType>>): Step {
  const isList = Array.isArray(variables) && variables.every(isName);
  if (!isList && !isPlainObject(variables)) {
    throw refuse("requireVars", `a list of names, or types by name as in { count: "number" }`, variables);
  }
  const required = isList
    ? (variables as string[]).map((name) => [name, TYPES.unknown] as const)
    : Object.entries(variables).map(([name, type]) => [name, ruleFor(name, type)] as const);
  return makeNode({
    name: `requireVars ${required.map(([name]) => name).join(", ")}`,
    precheck({ inputs, promised, problems, secrets }) {
      const advice = (name: string): string => `Pass it (--input ${name}=VALUE, or the "inputs" option).`;
      const fromInputs = required.filter(([name]) => !promised.has(name));
      problems.push(...problemsWith(fromInputs, (name) => inputs.get(name), secrets, advice));
      return true;
    },
    run(context) {
      const advice = (): string => "Set it in an earlier step, or pass it as an input.";
      const problems = problemsWith(required, (name) => context.scope.get(name), context.secrets, advice);
      if (problems.length > 0) throw context.raise(new VariableError(problems.join("\n")));
    },
  });
}
