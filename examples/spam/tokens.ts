/** Spam filters' reports, and traces of the news feeds, mailboxes and lists through which the corpus was collected. */
const LEAKY_LINE = /^[> ]*(SPAM:|X-Spam|URL:|Date:)|spamassassin|sightings|taint\.org|jmason|netnoteinc|zzzz|yyyy/i;
const FILTER_MARK = /\*+ ?spam ?\*+|\[spam\]/gi;
const WORD = /[a-z][a-z']{0,19}|\d+|[$!%]/g;

/** The words of a mail's subject and body. Other headers tell how a mail was collected, which gives its label away. */
export function wordsOf(mail: string): string[] {
  const subject = header(splitPart(mail).head, "subject").replace(FILTER_MARK, "");
  const lines = `${subject}\n${textOf(mail)}`.split("\n").filter((line) => !LEAKY_LINE.test(line));
  // Numbers become "0": dates would tell which batch of the corpus a mail is from.
  return lines.join("\n").toLowerCase().replace(/\d+/g, "0").match(WORD) ?? [];
}

/** The distinct 32-bit hashes of the words and of each pair of neighbours. */
export function tokensOf(words: readonly string[]): Uint32Array {
  const tokens = new Set<number>();
  let previous = 0;
  for (const word of words) {
    let hash = 0x811c9dc5;
    for (let i = 0; i < word.length; i++) hash = Math.imul(hash ^ word.charCodeAt(i), 0x01000193);
    tokens.add(scramble(hash)).add(scramble(Math.imul(previous, 31) + hash + 1));
    previous = hash;
  }
  return Uint32Array.from(tokens);
}

/** Maps a 32-bit integer to one that looks unrelated. */
export function scramble(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

/** The decoded text of a MIME part and of the parts inside it, without attachments. */
function textOf(part: string): string {
  const { head, body } = splitPart(part);
  const type = header(head, "content-type");
  const boundary = /boundary="?([^";]+)/i.exec(type)?.[1];
  if (boundary && body.includes(`--${boundary}`)) return body.split(`--${boundary}`).slice(1).map(textOf).join("\n");
  if (/^(image|audio|video|application)\//i.test(type)) return "";

  const encoding = header(head, "content-transfer-encoding").toLowerCase();
  if (encoding === "base64") return Buffer.from(body, "base64").toString("latin1");
  if (encoding !== "quoted-printable") return body;
  return body.replace(/=\r?\n|=([\dA-F]{2})/g, (_, hex?: string) =>
    hex ? String.fromCharCode(parseInt(hex, 16)) : "",
  );
}

function splitPart(part: string): { head: string; body: string } {
  const end = part.search(/\n\r?\n|$/);
  return { head: part.slice(0, end).replace(/\r?\n[ \t]+/g, " "), body: part.slice(end) };
}

function header(head: string, name: string): string {
  return new RegExp(`^${name}:(.*)`, "im").exec(head)?.[1]?.trim() ?? "";
}
