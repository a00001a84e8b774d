import { move, pipeline, sweep, task } from "millrace";
import { STAGES } from "./stages.mjs";

const stage = task("stage", ({ job, index, moves, value }) => {
  const result = STAGES[job][index](value);
  return { value: moves ? move(result) : result };
});
const last = task("last", ({ job, value }) => ({ value: STAGES[job].at(-1)(value) }));

export const chainsOf = ({ kind: job, chains, moves = false }) =>
  pipeline("chains", () => {
    let value = sweep(Array.from({ length: chains }, (_, chain) => chain));
    for (let index = 0; index < STAGES[job].length - 1; index++) ({ value } = stage({ job, index, moves, value }));
    return last({ job, value });
  });
