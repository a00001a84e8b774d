import { expect, test } from "vitest";
import { PRELUDE, Project, valuesOf } from "../support/project.js";

const SCRIPT = `${PRELUDE}
  import { isMainThread } from "node:worker_threads";
  const where = (_, ctx) => (block(40), { seen: [ctx.resource.id, isMainThread, process.env.CUDA_VISIBLE_DEVICES].join() });
  const usual = task("usual", where);
  const ocr = task("ocr", where, { group: "ocr" });
  const model = task("model", where, { group: "model", needs: { kind: "gpu" } });
  const p = pipeline("p", () => {
    const i = sweep(range(6));
    return { usual: usual({ i }).seen, ocr: ocr({ i }).seen, model: model({ i }).seen };
  });
  const options = { groups: JSON.parse(process.argv[2]), workers: 1, store: "memory", quiet: true };
  console.log(JSON.stringify(await run(p, options).catch(({ problems }) => ({ problems }))));`;

const runWith = async (groups) =>
  JSON.parse((await new Project({ "script.mjs": SCRIPT }).node(["script.mjs", JSON.stringify(groups)])).stdout);

test("the tasks of a group run on its workers, and no others do", async () => {
  const { outputs } = await runWith({ ocr: { replicas: 2, isolation: "process" }, model: { resources: ["gpu:3"] } });
  const seenBy = (name) => [...new Set(valuesOf(outputs[name]))].sort();
  expect(["usual", "ocr", "model"].map(seenBy)).toEqual([
    ["cpu:0,false,"],
    ["ocr:0,true,", "ocr:1,true,"],
    ["gpu:3,true,3"],
  ]);
});

test("what is wrong with the groups is reported at once", async () => {
  const { problems } = await runWith({ ocr: { replicas: 0 }, modle: {} });
  expect(problems).toEqual([
    'No task is in the group "modle". Did you mean "model"?',
    'The group "ocr": replicas must be a whole number, 1 or more, not 0.',
    expect.stringMatching(/"model" needs .* have only: model:0\. Give its group "model" such a resource/),
  ]);
});
