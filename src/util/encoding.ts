/**
 * Tells UTF-8 from UTF-16, which Windows tools save, with or without a byte-order mark. The files that we read start
 * in ASCII, so a zero byte gives UTF-16 away.
 */
export function encodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}
