import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Project, ROOT } from "../support/project.js";

const LIBRARIES = ["@tensorflow", "apache-arrow", "ml-random-forest", "nodejs-polars"];
const CODECS = /```ts\n(\/\/ codecs\.ts\n.*?)```/s.exec(
  readFileSync(join(ROOT, "docs/reference/values.md"), "utf8"),
)![1];

function projectOf(source: string): Project {
  const project = Project.of(source, { "codecs.ts": CODECS });
  for (const name of LIBRARIES) symlinkSync(join(ROOT, "node_modules", name), project.path(`node_modules/${name}`));
  return project;
}

const MODELS = `
import "./codecs.ts";
import { tensor2d } from "@tensorflow/tfjs-core";
import { layers, sequential } from "@tensorflow/tfjs-layers";
import { tableFromArrays } from "apache-arrow";
import { RandomForestClassifier } from "ml-random-forest";
import pl from "nodejs-polars";

const predict = (model) => model.predict(tensor2d([[3]])).dataSync()[0];
const fit = (model) => model.fit(tensor2d([[1], [2]]), tensor2d([[2], [4]]), { epochs: 2, verbose: 0, shuffle: false });
const make = task("make", async () => {
  note("make");
  const model = sequential({ layers: [layers.dense({ units: 1, inputShape: [1] })] });
  model.compile({ optimizer: "adam", loss: "meanSquaredError" });
  await fit(model);
  const forest = new RandomForestClassifier({ nEstimators: 9, seed: 1, noOOB: true });
  forest.train(range(20).map((i) => [i, i]), range(20).map((i) => Number(i >= 10)));
  const table = tableFromArrays({ id: Int32Array.of(1, 2), name: ["a", "b"] });
  return { model, predicted: predict(model), forest, table, frame: pl.DataFrame({ id: [1, 2, 3] }) };
}, { cache: true });
const use = task("use", async ({ model, predicted, forest, table, frame, given }) => {
  const isSame = predict(model) === predicted;
  await fit(model);
  return {
    model: [isSame, predict(model) > predicted],
    labels: forest.predict([[0, 0], [19, 19]]),
    names: [...table.getChild("name")],
    sum: frame.getColumn("id").sum() + given.getColumn("id").sum(),
  };
}, { cache: false });
export default pipeline("p", () => {
  const { model, predicted, forest, table, frame } = make();
  return use({ model, predicted, forest, table, frame, given: pl.DataFrame({ id: [10] }) });
});`;

test("the manual's codecs carry models and tables, between threads and from the cache to a process", async () => {
  const project = projectOf(MODELS);
  const outputs = { model: [true, true], labels: [0, 1], names: ["a", "b"], sum: 16 };
  expect(await project.run(["--workers", "1"])).toMatchObject({ code: 0, outputs });
  expect(await project.run(["--workers", "1", "--isolation", "process"])).toMatchObject({ code: 0, outputs });
  expect(project.notes()).toEqual(["make"]);
});

test("a DataFrame is refused by name until it has a codec, which may name its factory as the class", async () => {
  const project = projectOf(`import pl from "nodejs-polars";
    // codec
    const read = task("read", () => ({ frame: pl.DataFrame({ id: [1, 2] }) }));
    const count = task("count", ({ frame }) => ({ height: frame.height }));
    export default pipeline("p", () => count(read()));`);
  expect((await project.run()).errors[0].message).toBe(
    'outputs.frame is a DataFrame, which is not plain data. Call registerCodec({ name: "DataFrame", is, encode, decode }).',
  );
  const codec =
    "registerCodec(pl.DataFrame, { encode: (frame) => frame.writeIPC(), decode: (ipc) => pl.readIPC(ipc) });";
  project.edit("pipeline.ts", "// codec", codec);
  expect((await project.run()).outputs).toEqual({ height: 2 });
});
