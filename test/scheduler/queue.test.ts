import { expect, test } from "vitest";
import { RankQueue } from "../../src/scheduler/queue.js";
import { seeded } from "../support/random.js";

test("a RankQueue gives what a sorted list gives, with ties, repeats and ordered runs", () => {
  for (let seed = 0; seed < 100; seed++) {
    const { below, chance } = seeded(seed);
    const rank = Array.from({ length: 50 }, () => below(1 + (seed % 7)));
    const queue = new RankQueue({ rank: rank });
    const list: number[] = [];
    const [got, expected] = [[], []];
    for (let step = 0; step < 300; step++) {
      if (step < 200 && chance(0.6)) {
        list.push(seed % 2 ? below(50) : step % 50);
        queue.push(list.at(-1));
        continue;
      }
      got.push(queue.peek());
      if (list.length > 0) queue.drop();
      expected.push(list.sort((a, b) => rank[b] - rank[a] || a - b).shift() ?? -1);
    }
    expect(got, `seed ${seed}`).toEqual(expected);
  }
});
