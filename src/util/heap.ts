/** A heap of numbers from 0 up. The order is a method, so that making a heap makes no closure. */
export abstract class BinaryHeap {
  private readonly items: number[] = [];

  abstract before(a: number, b: number): boolean;

  /** The first number, or -1. */
  get top(): number {
    return this.items.length > 0 ? this.items[0]! : -1;
  }

  push(item: number): void {
    const { items } = this;
    let at = items.length;
    for (let parent; at > 0 && this.before(item, items[(parent = (at - 1) >> 1)]!); at = parent)
      items[at] = items[parent]!;
    items[at] = item;
  }

  pop(): number {
    const { items } = this;
    const top = items[0]!;
    const moved = items.pop()!;
    let at = 0;
    for (let child = 1; child < items.length; at = child, child = 2 * at + 1) {
      if (child + 1 < items.length && this.before(items[child + 1]!, items[child]!)) child++;
      if (!this.before(items[child]!, moved)) break;
      items[at] = items[child]!;
    }
    if (items.length > 0) items[at] = moved;
    return top;
  }
}
