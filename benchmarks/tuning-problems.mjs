// Functions to minimise. Each seed moves the optimum, and turns the rotated ones, so no sampler gains by where it starts.
import { hash } from "node:crypto";
import { choice, integer, logUniform, uniform } from "millrace/tune";

const { abs, cos, E, exp, floor, log, log10, PI, sin, sqrt } = Math;
const range = (length) => Array.from({ length }, (_, i) => i);
const sum = (xs, term) => xs.reduce((total, x, i) => total + term(x, i), 0);
const dot = (a, b) => sum(a, (x, i) => x * b[i]);

/** A stream of numbers from 0 to 1. */
export function randomOf(name) {
  let count = 0;
  return () => hash("sha256", `${name} ${count++}`, "buffer").readUInt32LE() / 2 ** 32;
}
const normalOf = (random) => sqrt(-2 * log(1 - random())) * cos(2 * PI * random());

function rotationOf(size, random) {
  const rows = [];
  while (rows.length < size) {
    let row = range(size).map(() => normalOf(random));
    for (const other of rows) row = row.map((x, i, all) => x - dot(all, other) * other[i]);
    rows.push(row.map((x, _, all) => x / sqrt(dot(all, all))));
  }
  return rows;
}

// These have their least value, 0, at the origin.
const sphere = (z) => dot(z, z);
const ellipsoid = (z) => sum(z, (x, i) => 1000 ** (i / (z.length - 1)) * x * x);
const rastrigin = (z) => sum(z, (x) => x * x + 10 - 10 * cos(2 * PI * x));
const rosenbrock = (z) => sum(z.slice(1), (x, i) => 100 * (x + 1 - (z[i] + 1) ** 2) ** 2 + z[i] ** 2);
const griewank = (z) => 1 + sphere(z) / 4000 - z.reduce((product, x, i) => product * cos(x / sqrt(i + 1)), 1);
const ackley = (z) =>
  20 + E - 20 * exp(-0.2 * sqrt(sphere(z) / z.length)) - exp(sum(z, (x) => cos(2 * PI * x)) / z.length);
const styblinskiTang = (z) =>
  sum(
    z.map((x) => x - 2.903534),
    (x) => (x ** 4 - 16 * x * x + 5 * x) / 2 + 39.166166,
  );
function levy(z) {
  const w = z.map((x) => 1 + x / 4);
  const inner = sum(w.slice(0, -1), (x) => (x - 1) ** 2 * (1 + 10 * sin(PI * x + 1) ** 2));
  return sin(PI * w[0]) ** 2 + inner + (w.at(-1) - 1) ** 2 * (1 + sin(2 * PI * w.at(-1)) ** 2);
}
function zakharov(z) {
  const weighted = sum(z, (x, i) => 0.5 * (i + 1) * x);
  return sphere(z) + weighted ** 2 + weighted ** 4;
}
function branin([a, b]) {
  const [x, y] = [a + PI, b + 2.275];
  return (y - (5.1 * x * x) / (4 * PI * PI) + (5 * x) / PI - 6) ** 2 + 10 * (1 - 1 / (8 * PI)) * (cos(x) + 1);
}
function camel([a, b]) {
  const [x, y] = [a + 0.089842, b - 0.712656];
  return (4 - 2.1 * x * x + x ** 4 / 3) * x * x + x * y + (4 * y * y - 4) * y * y + 1.0316285;
}
const ridge = (z) => z[0] ** 2 + 100 * sqrt(sphere(z.slice(1)));
const steps = (z) => sum(z, (x) => floor(abs(x)));
const schwefel = (z) => sum(z, (x) => 418.9829 - x * sin(sqrt(abs(x))));
const michalewicz = (z) => 4.687658 - sum(z, (x, i) => sin(x) * sin(((i + 1) * x * x) / PI) ** 20);

const fieldsOf = (size, field) => Object.fromEntries(range(size).map((i) => [`x${i}`, field(i)]));
/** From 20% to 70% of the way from the centre to a bound. */
const shiftOf = (size, radius, random) =>
  range(size).map(() => radius * (0.2 + 0.5 * random()) * (random() < 0.5 ? -1 : 1));

/** `logs` fields are on a log scale, the next `integers` are whole, and a wrong one of each of `choices` costs more. */
const shifted =
  (f, size, radius, { logs = 0, integers = 0, choices = 0, isRotated = false } = {}) =>
  (random) => {
    const isWhole = (i) => i >= logs && i < logs + integers;
    const shift = shiftOf(size, radius, random).map((x, i) => (isWhole(i) ? Math.round(x) : x));
    const rotation = isRotated && rotationOf(size, random);
    const space = fieldsOf(size, (i) =>
      i < logs ? logUniform(1e-6, 1) : (isWhole(i) ? integer : uniform)(-radius, radius),
    );
    const firsts = range(choices).map(() => floor(4 * random()));
    for (const i of range(choices)) space[`c${i}`] = choice(range(4));
    const valueOf = (params) => {
      const z = shift.map((by, i) => (i < logs ? (log10(params[`x${i}`]) / 3 + 1) * radius : params[`x${i}`]) - by);
      const cost = sum(firsts, (first, i) => [0, 2, 1, 3][(params[`c${i}`] + first) % 4]);
      return f(rotation ? rotation.map((row) => dot(row, z)) : z) * (1 + cost / 4) + cost;
    };
    return { space, valueOf };
  };

/** For functions that are only defined on their box, and whose optimum is off its centre already. */
const boxed = (f, size, low, high) => () => ({
  space: fieldsOf(size, () => uniform(low, high)),
  valueOf: (params) => f(range(size).map((i) => params[`x${i}`])),
});

/** Wells of several depths and widths, at random places, as in Shekel's function. */
function wells(random) {
  const centres = range(7).map(() => shiftOf(4, 5, random));
  const depthAt = (z) => Math.max(...centres.map((c, i) => 10 / (1 + i / 2 + sum(z, (x, j) => (x - c[j]) ** 2))));
  return boxed((z) => 10 - depthAt(z), 4, -5, 5)();
}

/** Each choice has its optimum somewhere else. */
function branches(random) {
  const [bowls, first] = [range(5).map(() => shifted(sphere, 3, 3)(random)), floor(5 * random())];
  return {
    space: { ...bowls[0].space, kind: choice(range(5)) },
    valueOf: (params) => bowls[params.kind].valueOf(params) + ((params.kind + first) % 5),
  };
}

/** The search sees `valueOf`, and its winner is scored by `truthOf`. */
function noisy(random) {
  const { space, valueOf } = shifted(sphere, 5, 5)(random);
  const noiseOf = (params) => normalOf(randomOf(JSON.stringify(range(5).map((i) => params[`x${i}`]))));
  return { space, valueOf: (params) => valueOf(params) + 3 * noiseOf(params), truthOf: valueOf };
}

/** The dozen of the targets. */
export const STANDARD = {
  "Branin 2": shifted(branin, 2, 7.5),
  "Six-hump camel 2": shifted(camel, 2, 2),
  "Rosenbrock 4": shifted(rosenbrock, 4, 2),
  "Rastrigin 4": shifted(rastrigin, 4, 5.12),
  "Styblinski-Tang 5": shifted(styblinskiTang, 5, 5),
  "Ackley 6": shifted(ackley, 6, 32),
  "Griewank 8": shifted(griewank, 8, 600),
  "Sphere 10": shifted(sphere, 10, 5),
  "Zakharov 4, log": shifted(zakharov, 4, 5, { logs: 2 }),
  "Levy 6, integer": shifted(levy, 6, 10, { integers: 3 }),
  "Rosenbrock 5, categorical": shifted(rosenbrock, 3, 2, { choices: 2 }),
  "Ackley 8, all kinds": shifted(ackley, 6, 10, { logs: 2, integers: 2, choices: 2 }),
};

/** The sampler's constants were chosen without these. Keep it so. */
export const HELD_OUT = {
  "Rotated ellipsoid 6": shifted(ellipsoid, 6, 5, { isRotated: true }),
  "Rotated Rastrigin 5": shifted(rastrigin, 5, 5.12, { isRotated: true }),
  "Rotated Levy 4": shifted(levy, 4, 10, { isRotated: true }),
  "Rotated sharp ridge 4": shifted(ridge, 4, 5, { isRotated: true }),
  "Schwefel 3": boxed(schwefel, 3, -500, 500),
  "Michalewicz 5": boxed(michalewicz, 5, 0, PI),
  "Seven wells 4": wells,
  "Plateaus 6": shifted(steps, 6, 8),
  "Noisy sphere 5": noisy,
  "Sphere 4, failing beside the optimum": shifted((z) => (z[0] + z[1] > 0.5 ? NaN : sphere(z)), 4, 5),
  "An optimum for each choice 4": branches,
  "Sphere 30": shifted(sphere, 30, 5),
};

export const problemOf = (name, seed) => (STANDARD[name] ?? HELD_OUT[name])(randomOf(`${name} ${seed}`));
