// Points that cover a space evenly, however many are taken: a scrambled digital sequence in base 2, of Sobol's kind.
import type { Rule } from "../util/rules.js";
import { mix, Random } from "./portable.js";
import { levelAt, type Dimension } from "./space.js";

export type Point = readonly number[];

export const SEED: Rule = ["a whole number", Number.isSafeInteger];

/** A real number is told apart in this many steps, which is about what its six digits show. */
const REAL_STEPS = 1e6;
/** Direction numbers are searched for the first 4,096 points. Later ones are random, which does well on average. */
const SEARCHED_BITS = 12;
const CANDIDATES = 32;

/** The one coordinate from 0 to 1 that stands for all that give the same value. */
export function snap(unit: number, { levels }: Dimension): number {
  const inside = Math.min(1, Math.max(0, unit));
  return levels === Infinity ? Math.round(inside * REAL_STEPS) / REAL_STEPS : (levelAt(inside, levels) + 0.5) / levels;
}

/** Summed over the points, the product of this for some coordinates is their mean squared discrepancy when scrambled. */
const walsh = (bits: number): number => 1 / 6 - (0x4000_0000 >>> Math.min(31, Math.clz32(bits))) / 0x1_0000_0000;

/** Each direction number is the candidate that is most even together with the earlier dimensions, so no table limits them. */
function directionsFor(count: number): Uint32Array[] {
  const random = new Random(0, 0);
  // For each point, the sums of the products of `walsh` over every one, two and three of the earlier dimensions.
  const [ones, twos, threes] = [0, 0, 0].map(() => new Float64Array(1 << SEARCHED_BITS)) as [
    Float64Array,
    Float64Array,
    Float64Array,
  ];
  const points = new Uint32Array(1 << SEARCHED_BITS);
  return Array.from({ length: count }, (_, dimension) => {
    // Larger groups soon outnumber the pairs, and must not drown them. The first few points can only be even in pairs.
    const weight = Math.min(2, 8 / dimension);
    const earlier = ones.map((one, i) => (i < 16 ? one : one + weight * (twos[i]! + weight * threes[i]!)));
    const directions = new Uint32Array(32);
    for (let bit = 0; bit < 32; bit++) {
      const draw = (): number => (((random.bits() >>> (31 - bit)) | 1) << (31 - bit)) >>> 0;
      directions[bit] = draw();
      if (bit >= SEARCHED_BITS) continue;
      const half = 1 << bit;
      for (let tried = 0, least = Infinity; tried < CANDIDATES; tried++) {
        const candidate = draw();
        let discrepancy = 0;
        for (let i = 0; i < half; i++) discrepancy += earlier[half + i]! * walsh(points[i]! ^ candidate);
        if (discrepancy < least) [least, directions[bit]] = [discrepancy, candidate];
      }
      for (let i = 0; i < half; i++) points[half + i] = points[i]! ^ directions[bit]!;
    }
    for (let i = 0; i < points.length; i++) {
      const term = walsh(points[i]!);
      threes[i]! += twos[i]! * term;
      twos[i]! += ones[i]! * term;
      ones[i]! += term;
    }
    return directions;
  });
}

/** Owen's scrambling: each digit is flipped by a hash of those before it. */
function coordinateOf(index: number, directions: Uint32Array, key: number): number {
  let bits = 0;
  for (let bit = 0, rest = index; rest > 0; bit++, rest >>>= 1) if (rest & 1) bits ^= directions[bit]!;
  let flips = 0;
  for (let digit = 0; digit < 32; digit++) {
    flips = (flips << 1) | (key & 1);
    key = mix(key + 1 + ((bits >>> (31 - digit)) & 1) * 0x9e3779b9);
  }
  return ((bits ^ flips) >>> 0) / 0x1_0000_0000;
}

/** Hands out even points, and knows which are taken. None is taken twice until all of the space has been. */
export class Design {
  private readonly directions: readonly Uint32Array[];
  private readonly keys: readonly number[];
  private readonly random: Random;
  private readonly size: number;
  private readonly taken = new Set<string>();
  /** For each dimension, the levels that have had their turn in this round. */
  private readonly used: readonly Set<number>[];
  private count = 0;

  constructor(
    private readonly dimensions: readonly Dimension[],
    seed: number,
  ) {
    this.random = new Random(seed, 1);
    this.directions = directionsFor(dimensions.length);
    this.keys = dimensions.map(() => this.random.bits());
    this.size = dimensions.reduce((size, { levels }) => size * levels, 1);
    this.used = dimensions.map(() => new Set());
  }

  isTaken(point: Point): boolean {
    return this.taken.has(point.join());
  }

  take(point: Point): void {
    if (this.taken.add(point.join()).size === this.size) this.taken.clear();
  }

  /** Takes the next point. */
  next(): number[] {
    const { dimensions, random } = this;
    let point = this.balanced(this.keys.map((key, d) => coordinateOf(this.count, this.directions[d]!, key)));
    this.count++;
    for (let tried = 0; tried < CANDIDATES && this.isTaken(point); tried++)
      point = this.balanced(dimensions.map(() => random.uniform()));
    if (this.size < Infinity) while (this.isTaken(point)) this.advance(point);
    this.take(point);
    for (const [d, { levels }] of dimensions.entries())
      if (levels < Infinity && this.used[d]!.add(levelAt(point[d]!, levels)).size === levels) this.used[d]!.clear();
    return point;
  }

  /** Moves each discrete coordinate to the nearest level that has not had its turn. */
  private balanced(units: Point): number[] {
    return this.dimensions.map((dimension, d) => {
      const { levels } = dimension;
      if (levels === Infinity) return snap(units[d]!, dimension);
      let level = levelAt(units[d]!, levels);
      let step = units[d]! * levels - level < 0.5 ? -1 : 1;
      for (; level < 0 || level >= levels || this.used[d]!.has(level); step = -step - Math.sign(step)) level += step;
      return (level + 0.5) / levels;
    });
  }

  /** Counts through a discrete space. */
  private advance(point: number[]): void {
    for (const [d, { levels }] of this.dimensions.entries()) {
      const level = (levelAt(point[d]!, levels) + 1) % levels;
      point[d] = (level + 0.5) / levels;
      if (level > 0) return;
    }
  }
}
