// The tasks of `millrace bench` have a version. These have default options, so their code is read as a user's is.
import { task } from "millrace";
import { work } from "../dist/bench/shapes.js";

const step = task("step", ({ i, rounds, a = 0, b = 0, c = 0 }) => ({ value: work(i + a + b + c, rounds) }));
const join = task("join", ({ i, rounds, all }) => ({
  value: work(
    all.reduce((sum, { value }) => sum + value, i),
    rounds,
  ),
}));

export const shapeTasks = { step, join };
