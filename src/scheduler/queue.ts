/**
 * Vertices by falling rank, then rising number. Sweeps arrive already in that order, so those that do wait in a plain
 * list and only the others pay for a heap.
 */
export class RankQueue {
  private sorted: number[] = [];
  private next = 0;
  private readonly heap: number[] = [];

  constructor(private readonly ranks: { readonly rank: ArrayLike<number> }) {}

  before(a: number, b: number): boolean {
    const { rank } = this.ranks;
    const difference = rank[a]! - rank[b]!;
    return difference > 0 || (difference === 0 && a < b);
  }

  push(vertex: number): void {
    if (this.next === this.sorted.length && this.next > 0) [this.sorted, this.next] = [[], 0];
    const { sorted, heap } = this;
    if (sorted.length === 0 || this.before(sorted[sorted.length - 1]!, vertex)) {
      sorted.push(vertex);
      return;
    }
    let at = heap.length;
    for (let parent; at > 0 && this.before(vertex, heap[(parent = (at - 1) >> 1)]!); at = parent)
      heap[at] = heap[parent]!;
    heap[at] = vertex;
  }

  /** The first vertex, or -1. */
  peek(): number {
    const listed = this.next < this.sorted.length ? this.sorted[this.next]! : -1;
    if (this.heap.length === 0) return listed;
    return listed >= 0 && this.before(listed, this.heap[0]!) ? listed : this.heap[0]!;
  }

  /** Removes the vertex that `peek` gives. */
  drop(): void {
    const { heap } = this;
    if (heap.length === 0 || this.peek() !== heap[0]) {
      this.next++;
      return;
    }
    const moved = heap.pop()!;
    if (heap.length === 0) return;
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && this.before(heap[child + 1]!, heap[child]!)) child++;
      if (!this.before(heap[child]!, moved)) break;
      heap[at] = heap[child]!;
    }
    heap[at] = moved;
  }
}
