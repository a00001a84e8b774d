import type { Node } from "oxc-parser";

/** Every node of a tree, outer ones first. */
export function nodesOf(root: Node): Node[] {
  const found: object[] = [root];
  for (const one of found) {
    for (const child of Object.values(one) as unknown[]) if (typeof child === "object" && child) found.push(child);
  }
  return found.filter((one): one is Node => "type" in one);
}

export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** The edits must not overlap. */
export function applyEdits(code: string, edits: readonly Edit[]): string {
  let result = "";
  let copied = 0;
  for (const { start, end, text } of edits.toSorted((a, b) => a.start - b.start)) {
    result += code.slice(copied, start) + text;
    copied = end;
  }
  return result + code.slice(copied);
}
