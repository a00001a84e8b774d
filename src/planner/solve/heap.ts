import { BinaryHeap } from "../../util/heap.js";

/** Numbers by rising key, then rising number. A key must not change while its number is in here. */
export class Heap extends BinaryHeap {
  constructor(private readonly keys: ArrayLike<number>) {
    super();
  }

  before(a: number, b: number): boolean {
    const difference = this.keys[a]! - this.keys[b]!;
    return difference < 0 || (difference === 0 && a < b);
  }
}
