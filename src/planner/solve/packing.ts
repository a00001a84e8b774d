import type { Meter } from "./meter.js";

/**
 * Whether tasks of these lengths, longest first, are sure not to fit into cores with this much room, whatever they
 * wait for. It gives up after `steps`. `room` is left as it was.
 */
export function cannotPack(lengths: readonly number[], room: number[], meter: Meter, steps: number): boolean {
  const lastStep = meter.steps + steps;
  const shortest = lengths.at(-1) ?? 0;
  const isLost = (space: number): number => (space < shortest ? space : 0);
  const fails = (item: number, slack: number): boolean => {
    if (slack < 0) return true;
    meter.steps += 1 + (room.length >> 2);
    if (item === lengths.length || meter.steps > lastStep || meter.isSpent) return false;
    const length = lengths[item]!;
    // A perfect fit is never a mistake, and cores with the same room are alike.
    const exact = room.indexOf(length);
    for (let core = Math.max(0, exact); core < (exact < 0 ? room.length : exact + 1); core++) {
      const space = room[core]!;
      if (space < length || room.indexOf(space) < core) continue;
      room[core] = space - length;
      const isFailure = fails(item + 1, slack - isLost(space - length));
      room[core] = space;
      if (!isFailure) return false;
    }
    return true;
  };
  const usable = room.reduce((sum, space) => sum + space - isLost(space), 0);
  return fails(
    0,
    lengths.reduce((slack, length) => slack - length, usable),
  );
}
