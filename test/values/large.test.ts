import { expect, test } from "vitest";
import { registerCodec } from "../../src/model/codecs.js";
import { share } from "../../src/model/marks.js";
import { Writer } from "../../src/values/bytes.js";
import { digestOf } from "../../src/values/digest.js";
import { EncodeError, Encoder } from "../../src/values/encode.js";
import { attachmentsOf, digestIdentity, identityOf, writeOutputs } from "../../src/values/outputs.js";
import { isIntact, pack } from "../../src/values/pack.js";
import { seeded } from "../support/random.js";
import { Shelf } from "./samples.js";

const MIB = 2 ** 20;

test("large binary data is handed on without a copy, with the bytes and digest that a copy has", () => {
  for (let seed = 0; seed < 8; seed++) {
    const { below } = seeded(seed);
    const large = [new Uint8Array(MIB + 9).fill(seed).subarray(below(9)), new Float64Array(MIB / 8).fill(0.1)];
    const value = ["x".repeat(below(9)), large[0], Float64Array.of(1), large[1], seed];
    const whole = new Writer();
    new Encoder(whole).write(value);

    let parts: readonly Uint8Array[] = [];
    const packed = pack(value, Object.assign(new Shelf(), { writeBlob: (_, given) => void (parts = given) }));
    expect(large.every((array) => parts.some((part) => part.buffer === array.buffer))).toBe(true);
    expect(identityOf(packed)).toBe(digestIdentity(digestOf(whole.toBytes())));
    expect(isIntact(attachmentsOf(packed)[0], whole.toBytes())).toBe(true);
    const shelf = new Shelf();
    expect(pack(value, shelf)).toBe(packed);
    expect([...shelf.blobs.values()][0].bytes.equals(whole.toBytes())).toBe(true);
    expect(identityOf(pack(share(value), shelf))).toBe(identityOf(packed));
    expect([...shelf.blobs].every(([id, { bytes }]) => isIntact(id, bytes))).toBe(true);
  }
});

test("a codec or getter may fill the same memory again", () => {
  const scratch = new Uint8Array(MIB);
  class Fill {
    constructor(readonly byte: number) {}
  }
  registerCodec(Fill, { encode: ({ byte }) => scratch.fill(byte), decode: (bytes) => new Fill(bytes[0]) });
  expect(new Shelf().copy([new Fill(1), new Fill(2)])).toEqual([new Fill(1), new Fill(2)]);
  const lazy = (byte: number) => Object.defineProperty({}, "a", { enumerable: true, get: () => [scratch.fill(byte)] });
  expect(new Shelf().copy([lazy(1), lazy(2)] as { a: Uint8Array[] }[]).map(({ a }) => a[0][0])).toEqual([1, 2]);
});

test("an output past the limit is refused, with its port and the limit", () => {
  const [shelf, layer] = [new Shelf(), new Uint8Array(16 * MIB)];
  const write = () => writeOutputs(new Writer(), { model: { layers: new Array(256).fill(layer) } }, shelf);
  expect(write).toThrow(EncodeError);
  expect(write).toThrow("outputs.model.layers[255] goes past millrace's limit of 4 GiB on one value.");
  expect(shelf.blobs.size).toBe(0);
});

test("a writer grows up to the limit, and no further", () => {
  const sizes: number[] = [];
  const writer = Object.assign(new Writer(0), { allocate: (size) => (sizes.push(size), Buffer.alloc(0)) });
  writer.reserve(2 ** 32 - 1);
  expect(() => writer.reserve(2 ** 32 + 1)).toThrow("A value goes past millrace's limit of 4 GiB");
  expect(sizes).toEqual([2 ** 32]);
});
