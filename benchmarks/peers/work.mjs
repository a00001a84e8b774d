// What the peers' workers run. It imports nothing of millrace's but the arithmetic.
import { work } from "../../dist/bench/shapes.js";

export default ({ seed, rounds }) => work(seed, rounds);

export const batch = ({ seeds, rounds }) => seeds.map((seed) => work(seed, rounds));

export const mixedBatch = ({ seeds, rounds }) => seeds.map((seed, i) => work(seed, rounds[i]));

export const sample = ({ xs, i }) => xs[i * 1000];

export const sleep = ({ ms }) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
