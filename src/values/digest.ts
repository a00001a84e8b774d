import { createHash, hash } from "node:crypto";
import { crc32 } from "node:zlib";

/** Node's hashes, reads and writes take less than 2 GiB a call. */
export const LARGEST_CALL: number = 2 ** 30;

/** SHA-256, as 43 characters. */
export function digestOf(data: string | Uint8Array): string {
  if (data.length <= LARGEST_CALL || typeof data === "string") return hash("sha256", data, "base64url");
  return digestOfParts([data]).digest;
}

/** Small enough that the checksum finds in the processor's cache what the hash has just read. */
const PIECE: number = 2 ** 17;

/** The digest and the checksum of the parts put together, in one pass over them. */
export function digestOfParts(parts: readonly Uint8Array[]): { digest: string; checksum: number } {
  const hasher = createHash("sha256");
  let checksum = 0;
  for (const part of parts) {
    for (let at = 0; at < part.length; at += PIECE) {
      const piece = part.subarray(at, at + PIECE);
      hasher.update(piece);
      checksum = crc32(piece, checksum);
    }
  }
  return { digest: hasher.digest("base64url"), checksum };
}

/** A digest as a file name, which must not depend on letter case. */
export function toHex(digest: string): string {
  return Buffer.from(digest, "base64url").toString("hex");
}

/** Detects damage; much faster than a digest. */
export function checksumOf(bytes: Uint8Array, sum = 0): number {
  for (let at = 0; at < bytes.length; at += LARGEST_CALL) sum = crc32(bytes.subarray(at, at + LARGEST_CALL), sum);
  return sum;
}
