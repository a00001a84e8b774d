// Our side of the benchmarks that are not one of the plain shapes.
import { gather, pipeline, share, sweep, task } from "millrace";
import { work } from "../dist/bench/shapes.js";

const range = (length) => Array.from({ length }, (_, i) => i);

const sample = task("sample", ({ xs, i }) => ({ value: xs[i * 1000] }));
export const sharedReads = (xs, count) => pipeline("shared", () => sample({ xs: share(xs), i: sweep(range(count)) }));

const uneven = task("uneven", ({ i, slow, rounds, slowRounds }) => ({
  value: work(i, i === slow ? slowRounds : rounds),
}));
export const mix = ({ count, slow, rounds, slowRounds }) =>
  pipeline("mix", () => uneven({ i: sweep(range(count)), slow, rounds, slowRounds }));

const make = task("make", ({ i, mb }) => ({ xs: new Float64Array((mb * 2 ** 20) / 8).fill(i) }));
const reduce = task("reduce", ({ xs }) => ({ value: xs.reduce((sum, x) => sum + x, 0) / xs.length }));
export const branches = (count, mb) =>
  pipeline("branches", () => ({ value: gather(reduce({ xs: make({ i: sweep(range(count)), mb }).xs }).value) }));

const nap = task("nap", ({ i, ms, after }) => {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  return { depth: Math.max(0, ...after) + 1, i };
});
export const trace = (tasks) =>
  pipeline("trace", () => {
    const depths = [];
    for (const [i, { ms, parents }] of tasks.entries())
      depths.push(nap({ i, ms, after: parents.map((parent) => depths[parent]) }).depth);
    return { depths };
  });

const answer = task("answer", ({ seed }) => ({ value: work(seed, 0) }));
export const echo = pipeline("echo", ({ seed }) => ({ value: answer({ seed }).value }));

const answerAfresh = task("answerAfresh", ({ seed }) => ({ value: work(seed, 0) }), { cache: false });
export const uncached = pipeline("uncached", ({ seed }) => ({ value: answerAfresh({ seed }).value }));

const crunch = task("crunch", ({ seed, rounds }) => ({ value: work(seed, rounds) }));
export const busy = pipeline("busy", ({ seed, rounds }) => ({ value: crunch({ seed, rounds }).value }));

const link = task("link", ({ x }) => ({ x: x + 1 }));
export const links = (count, start) =>
  pipeline("links", () => range(count).reduce(({ x }) => link({ x }), { x: start }));
