import { BinaryHeap } from "../util/heap.js";

/**
 * Vertices by falling rank, then rising number. Sweeps arrive already in that order, so those that do wait in a plain
 * list and only the others pay for a heap.
 */
export class RankQueue extends BinaryHeap {
  private sorted: number[] = [];
  private next = 0;

  constructor(private readonly ranks: { readonly rank: ArrayLike<number> }) {
    super();
  }

  before(a: number, b: number): boolean {
    const { rank } = this.ranks;
    const difference = rank[a]! - rank[b]!;
    return difference > 0 || (difference === 0 && a < b);
  }

  override push(vertex: number): void {
    if (this.next === this.sorted.length && this.next > 0) [this.sorted, this.next] = [[], 0];
    const { sorted } = this;
    if (sorted.length === 0 || this.before(sorted[sorted.length - 1]!, vertex)) sorted.push(vertex);
    else super.push(vertex);
  }

  /** The first vertex, or -1. */
  peek(): number {
    const { top } = this;
    const listed = this.next < this.sorted.length ? this.sorted[this.next]! : -1;
    return top < 0 || (listed >= 0 && this.before(listed, top)) ? listed : top;
  }

  /** Removes the vertex that `peek` gives. */
  drop(): void {
    if (this.top >= 0 && this.peek() === this.top) this.pop();
    else this.next++;
  }
}
