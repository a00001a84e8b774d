import { expect, test } from "vitest";
import { pipeline, registerCodec, task } from "../../src/index.js";
import { runTest } from "../../src/testing/index.js";

const register = (Model) => registerCodec(Model, { encode: ({ w }) => w, decode: (w) => new Model(w) });
const predict = task("predict", ({ model }) => ({ y: model.predict() }));

function predictWith(Model) {
  const make = task("make", () => ({ model: new Model(1) }));
  return runTest(pipeline("p", () => predict(make())));
}

const linear = () =>
  class Model {
    constructor(readonly w) {}
    predict = () => this.w;
  };
const negated = () =>
  class Model {
    constructor(readonly w) {}
    predict = () => -this.w;
  };

test("an instance is never decoded as another class of the same name", async () => {
  const [First, Again, Other] = [linear(), linear(), negated()];
  register(First);
  register(Again);
  expect((await predictWith(First)).outputs).toEqual({ y: 1 });
  register(Other);
  expect((await predictWith(Other)).outputs).toEqual({ y: -1 });
  for (const Model of [First, Again])
    expect((await predictWith(Model)).errors).toMatchObject([{ message: expect.stringContaining("Two classes") }]);
});

test("an object that inherits its fields is not taken for a class named Object", async () => {
  const { errors } = await runTest(task("make", () => ({ settings: Object.create({ rate: 1 }) })));
  expect(errors[0].message).toMatch(/^outputs.settings inherits from another object/);
});

test("classes may share a name if they share their decode", async () => {
  class Up {
    predict = () => 1;
  }
  class Down {
    predict = () => -1;
  }
  const codec = { name: "Sign", encode: (model) => model.predict(), decode: (y) => (y > 0 ? new Up() : new Down()) };
  for (const Model of [Up, Down]) registerCodec(Model, codec);
  expect((await predictWith(Up)).outputs).toEqual({ y: 1 });
  expect((await predictWith(Down)).outputs).toEqual({ y: -1 });
});
