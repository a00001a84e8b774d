import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parsers } from "prettier/plugins/markdown";
import { ROOT } from "../support/project.js";

const descendants = (node) => [node, ...(node.children ?? []).flatMap(descendants)];
const textOf = (node) =>
  descendants(node)
    .map(({ value }) => value ?? "")
    .join("");

/** A block names its file in a comment on its first line. JSON has no comments, so there the name follows the language. */
const fileOf = ({ meta, value }) => meta ?? /^(?:\/\/|#) (\S+\.\w+)\n/.exec(value)?.[1];

/** The anchors that GitHub gives to these headings. */
function anchorsOf(headings) {
  const slugs = headings.map((heading) =>
    textOf(heading)
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier === 0 ? slug : `${slug}-${earlier}`;
  });
}

/** The parts of a Markdown page that can be checked. `path` counts from the project's root. */
export async function parsePage(path: string, text: string) {
  const nodes = descendants(await parsers.markdown.parse(text, {}));
  const all = (...types) => nodes.filter(({ type }) => types.includes(type));
  const at = ({ position }) => ({ line: position.start.line, place: `${path}:${position.start.line}` });
  return {
    path,
    text,
    blocks: all("code").map((node) => ({ ...at(node), language: node.lang, file: fileOf(node), code: node.value })),
    spans: all("inlineCode").map((node) => ({ ...at(node), code: node.value })),
    links: all("link", "image", "definition").map((node) => ({ ...at(node), url: node.url })),
    anchors: anchorsOf(all("heading")),
  };
}

/** It is generated, and its blocks are signatures and fragments, which cannot run. */
export const API_PAGE = "docs/reference/api.md";

export async function readPage(path: string) {
  const page = await parsePage(path, readFileSync(join(ROOT, path), "utf8"));
  return path === API_PAGE ? { ...page, blocks: [] } : page;
}

/** The README, and then each page under docs/. */
export function readManual() {
  const names = readdirSync(join(ROOT, "docs"), { recursive: true }).filter((name) => name.endsWith(".md"));
  return Promise.all(["README.md", ...names.map((name) => `docs/${name}`)].map(readPage));
}

/** A page of these lines, in which `~~~` stands for a fence. */
export const pageOf = (...lines) => parsePage("docs/wrong.md", lines.join("\n").replaceAll("~~~", "```"));
