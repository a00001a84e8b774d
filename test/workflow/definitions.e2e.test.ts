import { cpSync, symlinkSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Project, ROOT } from "../support/project.js";

test("a user's workflow compiles against the built declarations, and a wrong one does not", async () => {
  const compilerOptions = { strict: true, module: "NodeNext", types: ["node"], declaration: true, outDir: "out" };
  const project = new Project({
    "tsconfig.json": JSON.stringify({ compilerOptions, files: ["main.ts"] }),
    "main.ts": `
      import { pipeline, run, task, type Inputs } from "millrace";
      import { append, forEach, ifThen, set, step, tryCatch, workflow } from "millrace/workflow";
      interface Known { n: number }
      const double = task("double", ({ n }: Known) => ({ twice: n * 2 }));
      const piped = pipeline("piped", ({ n }: Inputs<Known>) => double({ n }));
      export const shared = set({ a: 1, b: ({ a }) => a, c: ({ n }: Known) => n + 1, d: null });
      export const loose = workflow("loose", [double, piped, shared, append("list", (variables) => variables.a)]);
      export const typed = workflow<Known, { twice: number }>("typed", [
        loose,
        ifThen(({ n }: Known) => n > 1, double, [piped]),
        forEach(["k", "v"], ({ pairs }) => pairs, step(double, { inputs: { n: ({ n }: Known) => n, m: "v" } })),
        tryCatch(double, [{ on: [TypeError, "ENOENT"], steps: piped }]),
      ], { outputs: ["twice"] });
      await run(loose);
      (await run(loose, { inputs: { anything: 1 } })).outputs.whatever satisfies unknown;
      const result = await run(typed, { inputs: { n: 1 } });
      if (result.ok) result.outputs.twice satisfies number;
      // @ts-expect-error the input has another type
      await run(typed, { inputs: { n: "1" } });
      // @ts-expect-error there is no such output
      workflow<Known, { twice: number }>("wrong", [], { outputs: ["thrice"] });
      // @ts-expect-error a string is no step
      workflow("wrong", ["double"]);`,
  });
  // Through a link, the compiler could name the package's inner files by a relative path, which no user can.
  unlinkSync(project.path("node_modules/millrace"));
  for (const part of ["package.json", "dist/types"])
    cpSync(join(ROOT, part), project.path(`node_modules/millrace/${part}`), { recursive: true });
  symlinkSync(join(ROOT, "node_modules/@types"), project.path("node_modules/@types"), "junction");
  const { code, stdout } = await project.node([join(ROOT, "node_modules/typescript/bin/tsc")]);
  expect({ code, stdout }).toEqual({ code: 0, stdout: "" });
});
