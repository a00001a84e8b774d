export interface Line {
  /** Without the blanks around it. */
  readonly text: string;
  /** Where that starts in the file. */
  readonly at: number;
}

const BLANK = /[\s\u200b\u2060]/;

/** Also trims the spaces of no width that come with pasted text. */
export function trimmed(text: string, at = 0): Line {
  let [start, end] = [0, text.length];
  while (start < end && BLANK.test(text[start]!)) start++;
  while (end > start && BLANK.test(text[end - 1]!)) end--;
  return { text: text.slice(start, end), at: at + start };
}

/** The lines from the first that is not blank to the last. */
export function linesOf(whole: string): Line[] {
  const { text, at: start } = trimmed(whole);
  let at = start;
  if (text === "") return [];
  return text.split("\n").map((raw) => {
    const line = trimmed(raw, at);
    at += raw.length + 1;
    return line;
  });
}

export const isNumeric = (text = ""): boolean => /^[+-]?\d[\d.,]*$/.test(text);
