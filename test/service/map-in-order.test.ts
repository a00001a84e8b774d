import { expect, test } from "vitest";
import { mapInOrder } from "../../src/service/map.js";
import { seeded } from "../support/random.js";

test("mapInOrder keeps order and its window, and throws the source's error last", async () => {
  const turns = async (count) => {
    while (count-- > 0) await (count % 3 ? undefined : new Promise(setImmediate));
  };
  for (let seed = 1; seed <= 60; seed++) {
    const { below, chance } = seeded(seed);
    const [count, window, throws] = [below(20), 1 + below(4), chance(0.3)];
    const seen = [];
    let started = 0;
    async function* source() {
      for (let i = 0; i < count; i++) yield (await turns(below(4)), i);
      if (throws) throw new Error("source");
    }
    const run = async (i) => {
      // One more may be on its way to the reader.
      expect(++started - seen.length, `seed ${seed}`).toBeLessThanOrEqual(window + 1);
      return turns(below(9)).then(() => i);
    };
    const read = async () => {
      for await (const i of mapInOrder(source(), window, undefined, run)) await turns(below(seen.push(i) % 5 || 9));
    };
    expect(
      await read().then(
        () => false,
        ({ message }) => message,
      ),
      `seed ${seed}`,
    ).toBe(throws && "source");
    expect(seen, `seed ${seed}`).toEqual([...Array(count).keys()]);
  }
});

test("mapInOrder yields a result while its source waits, and ends on a signal", async () => {
  const controller = new AbortController();
  async function* stalled() {
    yield 1;
    await new Promise(() => {});
  }
  const seen = [];
  for await (const result of mapInOrder(stalled(), 4, controller.signal, async (item) => item)) {
    seen.push(result);
    setImmediate(() => controller.abort());
  }
  expect(seen).toEqual([1]);
});
