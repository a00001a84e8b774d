// `Math.exp`, `Math.log` and `**` may round differently from one engine or processor to the next, and one bit is enough
// to send a search another way. All of src/tune keeps to + - * / and square roots, which IEEE 754 fixes.

/** Every bit of the result depends on every bit of a 32-bit number. */
export function mix(x: number): number {
  x = Math.imul(x ^ (x >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return (x ^ (x >>> 16)) >>> 0;
}

export class Random {
  private state: number;

  /** `seed` is any safe integer. Each `stream` gives other numbers. */
  constructor(seed: number, stream: number) {
    this.state = mix(mix(mix(stream + 1) ^ Math.floor(seed / 0x1_0000_0000)) + (seed >>> 0));
  }

  bits(): number {
    return mix((this.state = (this.state + 0x9e3779b9) >>> 0));
  }

  uniform(): number {
    return this.bits() / 0x1_0000_0000;
  }

  below(limit: number): number {
    return Math.floor(this.uniform() * limit);
  }

  /** Bell-shaped, with a variance of 1. */
  normal(): number {
    return 2 * (this.uniform() + this.uniform() + this.uniform()) - 3;
  }
}

export function exp(x: number): number {
  if (!(Math.abs(x) < 746)) return x < 0 ? 0 : x * Infinity;
  const twos = Math.round(x / Math.LN2);
  const rest = x - twos * 0.6931471803691238 - twos * 1.9082149292705877e-10;
  let result = 1;
  for (let term = 13; term > 0; term--) result = 1 + (result * rest) / term;
  for (let i = Math.abs(twos); i > 0; i--) result *= twos > 0 ? 2 : 0.5;
  return result;
}

export function log(x: number): number {
  if (!(x > 0 && x < Infinity)) return x === 0 ? -Infinity : x > 0 ? x : NaN;
  let twos = 0;
  for (; x > Math.SQRT2; twos++) x /= 2;
  for (; x < Math.SQRT1_2; twos--) x *= 2;
  const ratio = (x - 1) / (x + 1);
  let series = 0;
  for (let term = 21; term > 0; term -= 2) series = 1 / term + series * ratio * ratio;
  return twos * Math.LN2 + 2 * ratio * series;
}

const DECAYS = Float64Array.from({ length: 40 * 16 }, (_, i) => exp(-i / 16));

/** `exp(-x)` for `x` from 0 up, to 11 digits and several times as fast. It is 0 from 40 on. */
export function decay(x: number): number {
  if (!(x < 40)) return 0;
  const index = (x * 16) | 0;
  const r = index / 16 - x;
  return DECAYS[index]! * (1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))))));
}
