import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { CodeReader } from "../../../src/cache/fingerprint/index.js";
import { definitionIn, HEAD, seeded, writeProject, type Random } from "./project.js";

/** Statements that make, alias, read and change objects of the form `{ n, kids }`. Each `#` is a number to fill in. */
function randomProgram(random: Random): string[] {
  const objects = ["o"];
  const mutators = ["m"];
  const pick = <Item>(items: Item[]) => items[random(items.length)]!;
  const statements = [`const o = { n: #, kids: [{ n: #, kids: [] }] };`, `function m(x, k) { x.n += k; }`];
  for (let i = 0; i < 10; i++) {
    const [a, b, mutate] = [pick(objects), pick(objects), pick(mutators)];
    const value = pick([
      `{ n: #, kids: [] }`,
      `{ n: ${a}.n + #, kids: [${b}] }`,
      `{ ...${a} }`,
      `${a}.kids[0] ?? ${b}`,
      `# % 2 ? ${a} : ${b}`,
      `[${a}, ${b}].at(# % 2)`,
      `(() => ${a})()`,
      `((x) => x)(${a})`,
      `[${a}].map((x) => ({ x }))[0].x`,
      `[${a}].map(() => ${b})[0]`,
      `new Map([[0, ${a}]]).get(0)`,
      `Object.values({ x: ${a} })[0]`,
      `[].concat(${a}.kids, [${b}]).pop()`,
      `({ get x() { return ${a}; } }).x`,
      `new (class { x = ${a}; })().x`,
    ]);
    const body = pick([
      `${a}.n += k;`,
      `x.n *= k;`,
      `${mutate}(${a}, k + #);`,
      `${mutate}(x, k);`,
      `${a}.kids.unshift(x);`,
    ]);
    const change = pick([
      `${a}.n = ${b}.n + #;`,
      `${a}.kids.unshift(${b});`,
      `${a}.kids[0] = ${b};`,
      `${mutate}(${a}, #);`,
      `${mutate}.call(null, ${a}, #);`,
      `[${a}].forEach(${mutate});`,
      `Object.assign(${a}, { n: # });`,
      `for (const kid of ${a}.kids) kid.n += #;`,
      `${a}.kids.forEach((kid) => ${mutate}(kid, #));`,
      `{ const [{ kids }] = [${a}]; kids.push({ n: #, kids: [] }); }`,
    ]);
    const kind = random(5);
    if (kind < 2) statements.push(`const o${i} = ${value};`);
    else statements.push(kind === 2 ? `const m${i} = (x, k) => { ${body} };` : change);
    if (kind <= 2) (kind === 2 ? mutators : objects).push(kind === 2 ? `m${i}` : `o${i}`);
  }
  const read = pick(objects);
  statements.push(`task("t", () => [${read}.n, ${read}.kids.map((kid) => kid.n)]);`);
  return statements.map((statement) => statement.replaceAll("#", () => String(1 + random(9))));
}

function resultOf(statements: string[]): string {
  let fn = (): unknown => undefined;
  try {
    new Function("task", statements.join("\n"))((_: string, given: typeof fn) => (fn = given));
    return JSON.stringify(fn());
  } catch {
    return "throws";
  }
}

function editsOf(statements: string[], random: Random): string[][] {
  return statements.slice(0, -1).flatMap((statement, i) => [
    statements.with(
      i,
      statement.replace(/\b[1-9]\b/g, (digit) => String(Number(digit) + random(2))),
    ),
    statements.toSpliced(i, 1),
    statements.toSpliced(i, 2, statements[i + 1]!, statement),
  ]);
}

it("changes the digest whenever an edit changes the result, and never for layout", () => {
  const root = writeProject({});
  const digestOf = (text: string) => {
    writeFileSync(join(root, "main.ts"), HEAD + text);
    return new CodeReader().fingerprint(definitionIn(root, { "main.ts": "" }))!.digest;
  };
  const counts = { harmful: 0, spared: 0 };
  for (let seed = 1; seed <= Number(process.env["PROGRAMS"] ?? 40); seed++) {
    const random = seeded(seed);
    const program = randomProgram(random);
    const [digest, result] = [digestOf(program.join("\n")), resultOf(program)];
    expect(digestOf(program.join(" /* gap */ ").replace(/\b[1-9]\b/g, "($&.0 as number)"))).toBe(digest);
    for (const edited of editsOf(program, random)) {
      const outcome = resultOf(edited);
      if (outcome === "throws" || result === "throws" || edited.join() === program.join()) continue;
      const isSame = digestOf(edited.join("\n")) === digest;
      expect(isSame && outcome !== result, `seed ${seed}:\n${program.join("\n")}\n\n${edited.join("\n")}`).toBe(false);
      if (outcome !== result) counts.harmful++;
      if (isSame) counts.spared++;
    }
  }
  // Neither side of the property may be empty: hashing the whole file would spare nothing.
  expect(Math.min(counts.harmful, counts.spared)).toBeGreaterThan(30);
});
