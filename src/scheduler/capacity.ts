// Keeps the amounts that running work holds within what there is. Large requests go first: one that does not fit yet
// gets a reservation, and smaller work may start only if it leaves room for that or ends before it. This is the backfill
// of batch systems.

type Amounts = Readonly<Record<string, number>>;

/** What is known here of a lane. */
export interface SizedLane {
  /** The numbers of the worker slots that serve it. */
  readonly slots: readonly number[];
  /** The names of its tasks. */
  readonly tasks?: string[];
  /** What they ask for. */
  readonly uses?: Amounts | undefined;
  /** By slot: all that a batch or call holds there. Set for every lane, or for none if no task asks for anything. */
  readonly holds?: ReadonlyMap<number, Amounts> | undefined;
}

/** Sums of fractions are not exact. */
const TOLERANCE = 1e-9;

/** For a service or an agent. See the constructor. */
export const PATIENCE_MS = 1000;

/** What one batch or call holds. */
interface Hold<Lane> {
  readonly lane: Lane;
  readonly slot: number;
  /** When it is likely to end. */
  readonly until: number;
}

interface Reservation {
  readonly slot: number;
  readonly at: number;
  /** What is free at that time, beside what is reserved. */
  readonly spare: ReadonlyMap<string, number>;
}

/** A slot is held like any other amount. Names that millrace makes have a space, which a user's cannot. */
export const slotAmount = (slot: number): string => `slot ${slot}`;

const demandOf = ({ holds }: SizedLane, slot: number): Amounts => holds?.get(slot) ?? {};

export class Capacity<Lane extends SizedLane = SizedLane> {
  private readonly free: Map<string, number>;
  /** Those that are likely to end first come first. */
  private readonly holds: Hold<Lane>[] = [];
  private readonly sizes = new Map<Lane, number>();
  /** The lanes with work that has yet to start: since when, and the earliest start that it has been promised. */
  private readonly waiting = new Map<Lane, { readonly since: number; promised: number }>();

  /**
   * There is 1 of what `totals` does not name. A lane that has waited `patienceMs` goes before larger ones, which
   * matters where new work keeps coming.
   */
  constructor(
    private readonly totals: Amounts,
    lanes: readonly Lane[],
    private readonly hasWork: (lane: Lane, slot?: number) => boolean,
    private readonly now: () => number,
    private readonly patienceMs: number = Infinity,
  ) {
    this.free = new Map(Object.entries(totals));
    for (const lane of lanes) this.sizes.set(lane, Math.min(...lane.slots.map((slot) => this.sizeOf(lane, slot))));
  }

  fits(lane: Lane, slot: number): boolean {
    return lacking(demandOf(lane, slot), this.free).length === 0;
  }

  /** Whether work that is likely to take `ms` fits, and delays no lane that comes before its own. */
  allows(lane: Lane, slot: number, ms: number): boolean {
    const now = this.now();
    for (const other of this.sizes.keys()) {
      if (!this.hasWork(other)) this.waiting.delete(other);
      else if (!this.waiting.has(other)) this.waiting.set(other, { since: now, promised: Infinity });
    }
    if (!this.fits(lane, slot)) return false;
    const reservations: Reservation[] = [];
    const delaysNone = (demand: Amounts, until: number): boolean =>
      reservations.every(({ at, spare }) => until <= at || lacking(demand, spare).length === 0);
    const order = (a: Lane, b: Lane): number => this.order(a, b, now);
    for (const ahead of [...this.waiting.keys()].filter((other) => order(other, lane) < 0).sort(order)) {
      const reservation = this.reserve(ahead, now);
      // A lane that fits, and is only kept back for another, need not keep a third back.
      if (!this.fits(ahead, reservation.slot) || delaysNone(demandOf(ahead, reservation.slot), Infinity))
        reservations.push(reservation);
    }
    return delaysNone(demandOf(lane, slot), now + Math.max(ms, TOLERANCE));
  }

  acquire(lane: Lane, slot: number, ms: number): void {
    const until = this.now() + ms;
    this.holds.splice(this.holds.findLastIndex((hold) => hold.until <= until) + 1, 0, { lane, slot, until });
    add(this.free, demandOf(lane, slot), -1);
    this.waiting.delete(lane);
  }

  release(lane: Lane, slot: number): void {
    this.holds.splice(
      this.holds.findIndex((hold) => hold.lane === lane && hold.slot === slot),
      1,
    );
    add(this.free, demandOf(lane, slot), 1);
  }

  /** Each lane whose work waits for more than a worker, with the names of what it lacks. */
  shortages(): [Lane, string[]][] {
    return [...this.sizes.keys()].flatMap((lane): [Lane, string[]][] => {
      const options = this.openSlots(lane).map((slot) => lacking(demandOf(lane, slot), this.free));
      const [least = []] = options.sort((a, b) => a.length - b.length);
      const names = least.filter((name) => !name.startsWith("slot "));
      return names.length > 0 && (lane.uses || names.length === least.length) ? [[lane, names]] : [];
    });
  }

  /** The slots that may take some of the lane's queued work. A device that is set aside is idle, but no use to it. */
  private openSlots(lane: Lane): number[] {
    return lane.slots.filter((slot) => this.hasWork(lane, slot));
  }

  /** The largest share that it takes of anything but its slot. */
  private sizeOf(lane: Lane, slot: number): number {
    const amounts = Object.entries(demandOf(lane, slot)).filter(([name]) => name !== slotAmount(slot));
    return Math.max(0, ...amounts.map(([name, amount]) => amount / (this.totals[name] ?? 1)));
  }

  /** Below 0 if `a` comes before `b`. Of lanes that are as large, neither does. */
  private order(a: Lane, b: Lane, now: number): number {
    const overdue = (lane: Lane): number => Math.max(0, now - (this.waiting.get(lane)?.since ?? now) - this.patienceMs);
    return overdue(b) - overdue(a) || this.sizes.get(b)! - this.sizes.get(a)!;
  }

  /** Where and when the lane's next work can start, if nothing else does. */
  private reserve(lane: Lane, now: number): Reservation {
    const options = this.openSlots(lane).map((slot): Reservation => {
      const [demand, spare] = [demandOf(lane, slot), new Map(this.free)];
      let at = now;
      for (const hold of this.holds) {
        if (lacking(demand, spare).length === 0) break;
        add(spare, demandOf(hold.lane, hold.slot), 1);
        at = Math.max(at, hold.until);
      }
      add(spare, demand, -1);
      return { slot, at, spare };
    });
    const isFree = ({ slot }: Reservation): number => this.free.get(slotAmount(slot)) ?? 1;
    const fitsNow = ({ slot }: Reservation): number => Number(this.fits(lane, slot));
    // To wait for a slot that is busy until then leaves the idle ones to others.
    const best = options.sort((a, b) => fitsNow(b) - fitsNow(a) || a.at - b.at || isFree(a) - isFree(b))[0]!;
    // The promise never moves back, or work that overruns its estimate could put it off for ever.
    const waiting = this.waiting.get(lane)!;
    return { ...best, at: (waiting.promised = Math.min(waiting.promised, best.at)) };
  }
}

function lacking(demand: Amounts, free: ReadonlyMap<string, number>): string[] {
  return Object.keys(demand).filter((name) => demand[name]! > (free.get(name) ?? 1) + TOLERANCE);
}

function add(free: Map<string, number>, amounts: Amounts, sign: 1 | -1): void {
  for (const [name, amount] of Object.entries(amounts)) free.set(name, (free.get(name) ?? 1) + sign * amount);
}
