import type { Capacity, SizedLane } from "./capacity.js";

/** The tasks that suit the same workers, and so share a queue. */
export interface Lane extends SizedLane {
  readonly id: number;
  /** Above 1, its instances go out one by one, as concurrent calls, and a slot takes up to this many. */
  readonly concurrency: number;
}

/** What admission needs to know of a worker slot. */
interface Slot {
  readonly index: number;
  readonly group?: string;
  readonly maxBuffered?: number | undefined;
}

/**
 * Decides whether work may start on a slot now. A slot has one batch at a time, and concurrent calls up to each lane's
 * limit. A group with `maxBuffered` works for only so many clients whose results have yet to be read.
 */
export class Admission<Client = never> {
  /** By slot: whether it has a batch. */
  private readonly busy: boolean[] = [];
  /** By lane and slot: how many concurrent calls are under way. */
  private readonly calls: number[][] = [];
  /** By group and client: the vertices whose values wait to be read. */
  private readonly buffers = new Map<string, Map<Client, Set<number>>>();

  constructor(readonly capacity?: Capacity<Lane>) {}

  /** Without a client, `maxBuffered` is passed over. `ms` is how long the work is likely to take. */
  canStart(lane: Lane, slot: Slot, client?: Client, ms = Infinity): boolean {
    if (this.room(lane, slot.index) <= 0 || this.capacity?.allows(lane, slot.index, ms) === false) return false;
    const holders = slot.maxBuffered === undefined || client === undefined ? undefined : this.buffers.get(slot.group!);
    // A client that holds a place goes on, since its results may be read only once it has them all.
    return !holders || holders.size < slot.maxBuffered! || holders.has(client!);
  }

  /** The same, heeding neither `maxBuffered` nor the reservations of other lanes. */
  fits(lane: Lane, slot: Slot): boolean {
    return this.room(lane, slot.index) > 0 && this.capacity?.fits(lane, slot.index) !== false;
  }

  /** How many more batches or calls of this lane the slot can take. */
  room({ id, concurrency }: Lane, slot: number): number {
    return concurrency > 1 ? concurrency - (this.calls[id]?.[slot] ?? 0) : this.busy[slot] ? 0 : 1;
  }

  hasBatch(slot: number): boolean {
    return this.busy[slot] === true;
  }

  acquire(lane: Lane, slot: number, ms = 0): void {
    this.capacity?.acquire(lane, slot, ms);
    this.count(lane, slot, 1);
  }

  release(lane: Lane, slot: number): void {
    this.capacity?.release(lane, slot);
    this.count(lane, slot, -1);
  }

  get hasBuffers(): boolean {
    return this.buffers.size > 0;
  }

  /** A worker in `slot` has made a value. */
  buffer({ group, maxBuffered }: Slot, client: Client, vertex: number): void {
    if (maxBuffered === undefined) return;
    let holders = this.buffers.get(group!);
    if (!holders) this.buffers.set(group!, (holders = new Map()));
    holders.set(client, (holders.get(client) ?? new Set<number>()).add(vertex));
  }

  /** Nothing will read this value any more or, without a vertex, any of the client's. */
  unbuffer(client: Client, vertex?: number): void {
    if (this.buffers.size === 0) return;
    for (const holders of this.buffers.values()) {
      const held = holders.get(client);
      if (vertex === undefined || (held?.delete(vertex) && held.size === 0)) holders.delete(client);
    }
  }

  private count({ id, concurrency }: Lane, slot: number, change: 1 | -1): void {
    if (concurrency > 1) (this.calls[id] ??= [])[slot] = (this.calls[id][slot] ?? 0) + change;
    else this.busy[slot] = change > 0;
  }
}
