import { createHash, hash } from "node:crypto";
import { crc32 } from "node:zlib";

/** Node's hashes, reads and writes take less than 2 GiB a call. */
export const LARGEST_CALL: number = 2 ** 30;

/** SHA-256, as 43 characters. */
export function digestOf(data: string | Uint8Array): string {
  if (data.length <= LARGEST_CALL || typeof data === "string") return hash("sha256", data, "base64url");
  const hasher = createHash("sha256");
  for (let at = 0; at < data.length; at += LARGEST_CALL) hasher.update(data.subarray(at, at + LARGEST_CALL));
  return hasher.digest("base64url");
}

/** A digest as a file name, which must not depend on letter case. */
export function toHex(digest: string): string {
  return Buffer.from(digest, "base64url").toString("hex");
}

/** Detects damage; much faster than a digest. */
export function checksumOf(bytes: Uint8Array): number {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += LARGEST_CALL) sum = crc32(bytes.subarray(at, at + LARGEST_CALL), sum);
  return sum;
}
