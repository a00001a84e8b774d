import { createRequire } from "node:module";
import type * as Oxc from "oxc-parser";

/** The first parameter of a function, however the function was written. */
function firstParameter(fn: (...args: never[]) => unknown): Oxc.ParamPattern | undefined {
  const { parseSync } = createRequire(import.meta.url)("oxc-parser") as typeof Oxc;
  const text = fn.toString();
  // The text of a method is valid only inside an object.
  for (const source of [`(${text}\n)`, `({${text}\n})`]) {
    const { program, errors } = parseSync("signature.js", source, { preserveParens: false });
    const statement = program.body[0];
    if (errors.length > 0 || statement?.type !== "ExpressionStatement") continue;
    const { expression } = statement;
    const member = expression.type === "ObjectExpression" ? expression.properties[0] : undefined;
    const found = member?.type === "Property" ? member.value : expression;
    if (found.type === "ArrowFunctionExpression" || found.type === "FunctionExpression") return found.params[0];
  }
  return undefined;
}

/** The inputs that `fn` gives a default to, as in `({ size = 10 }) => ...`. */
export function namesWithDefaults(fn: (...args: never[]) => unknown): string[] {
  const parameter = firstParameter(fn);
  const pattern = parameter?.type === "AssignmentPattern" ? parameter.left : parameter;
  if (pattern?.type !== "ObjectPattern") return [];
  return pattern.properties.flatMap((property) => {
    if (property.type !== "Property" || property.value.type !== "AssignmentPattern" || property.computed) return [];
    const { key } = property;
    return key.type === "Identifier" ? [key.name] : key.type === "Literal" ? [String(key.value)] : [];
  });
}
