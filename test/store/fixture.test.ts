import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readResults } from "../../src/index.js";
import { thisProcess } from "../../src/store/owner.js";
import { copy, FIXTURE, MONEY, SECOND_FIXTURE } from "./fixtures.js";

// Users have stores like this one. If a test here fails, mend the code: the fixture is never made again.

test.each([FIXTURE, SECOND_FIXTURE])("fixture %# is small, and names no place or machine", (fixture) => {
  const paths = readdirSync(fixture, { recursive: true }).map((name) => join(fixture, name));
  const files = paths.filter((path) => statSync(path).isFile());
  const text = files.map((path) => path.slice(fixture.length) + readFileSync(path, "latin1")).join();
  expect(text.length).toBeLessThan(150_000);
  expect(text).not.toMatch(/\/(tmp|home|Users|root|node_modules)\/|file:\/\//);
  expect(text).not.toContain(`${thisProcess().split("_")[0]}_`);
});

test("every kind of value, a large one and a task's folder are read back", async () => {
  const { store } = copy();
  const read = async (task) => (await readResults(task, { store, run: "good" })).results;
  const [{ outputs }] = await read("kinds");
  const { error, bytes, ...rest } = outputs;
  const whole = [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array];
  expect(rest).toStrictEqual({
    nothing: undefined,
    flags: [null, false, true],
    numbers: [-2, 0.5, -0, NaN, Infinity, -(2n ** 70n)],
    texts: ["é", "€", "\ud800"],
    holes: Object.assign(new Array(3), { 1: "only" }),
    object: { b: 1, a: Object.assign(Object.create(null), { bare: true }) },
    map: new Map([[new Set([1]), new Date(86_400_000)]]),
    pattern: /a+/gi,
    arrays: [...whole, Float32Array, Float64Array].map((Kind) => Kind.from([1, 2])),
    bigArrays: [BigInt64Array.of(-1n), BigUint64Array.of(1n)],
    money: MONEY,
  });
  expect(bytes.map((one) => [one.constructor, ...new Uint8Array(one.buffer ?? one)])).toEqual([
    [Buffer, 1],
    [ArrayBuffer, 2],
    [DataView, 3],
    [SharedArrayBuffer, 0],
  ]);
  expect(error).toBeInstanceOf(TypeError);
  expect([error.message, error.cause, error.code]).toEqual(["kept", 7, "E_KEPT"]);

  const [load] = await read("load");
  expect(load.outputs.xs).toEqual(Float64Array.from({ length: 1000 }, (_, i) => i));
  expect([...load.outputs.table]).toEqual([4, 5]);
  expect(load.dir.startsWith(store)).toBe(true);
  expect(readFileSync(load.outputs.copy, "utf8")).toBe("one\ntwo\n");
  expect(await read("fit")).toMatchObject([
    { state: "ran", config: { fit: { rate: 0.1 } }, outputs: { loss: 94 } },
    { state: "ran", config: { fit: { rate: 0.01 } }, outputs: { loss: 4 } },
  ]);
});
