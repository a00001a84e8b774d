import { InvalidError } from "../../util/errors.js";
import { grouped } from "../../util/text.js";
import { widthOf } from "../../util/width.js";
import { escapeXml } from "../markup.js";
import { arrowLines, brief, COLORS, linesOf, mergeArrows, plain, statesOf } from "./captions.js";
import type { Arrow, Box, Drawing } from "./drawing.js";
import { layOut, type Area, type Point, type Route, type Size } from "./layout.js";
import { PLAIN, STYLE } from "./svg-style.js";

/** The most boxes that `svgOf` accepts. */
export const MOST_LAID_OUT = 300;

const [NAME_SIZE, NOTE_SIZE, LINE_HEIGHT] = [13, 11, 15];
/** Fixed pitch, as the text has to be measured without its font. */
const FONTS = "ui-monospace, SFMono-Regular, Menlo, Consolas, 'DejaVu Sans Mono', monospace";
const [HEAD_LENGTH, POINT_LENGTH, STACK_SHIFT] = [7, 11, 4];

const round = (value: number): number => Math.round(value * 10) / 10;
const at = ({ x, y }: Point): string => `${round(x)} ${round(y)}`;
const textWidth = (text: string, size: number): number => widthOf(text) * size * 0.61;
const titleOf = (lines: readonly string[]): string => `<title>${escapeXml(lines.map(plain).join("\n"))}</title>`;

function text(content: string, { x, y }: Point, attributes: string): string {
  return `<text x="${round(x)}" y="${round(y)}" ${attributes}>${escapeXml(content)}</text>`;
}

function rectangle({ x, y, width, height }: Area, radius: number): string {
  const corner = `x="${round(x - width / 2)}" y="${round(y - height / 2)}"`;
  return `rect ${corner} width="${round(width)}" height="${round(height)}" rx="${radius}"`;
}

/** The start of the element. */
function outlineOf({ kind, decides }: Box, area: Area): string {
  if (!decides) return rectangle(area, kind === "task" ? 6 : kind === "junction" ? 3 : 14);
  const { x, y, width, height } = area;
  const [left, right, top, bottom] = [x - width / 2, x + width / 2, y - height / 2, y + height / 2];
  const xs = [left, left + POINT_LENGTH, right - POINT_LENGTH, right, right - POINT_LENGTH, left + POINT_LENGTH];
  return `path d="M${[y, top, top, y, bottom, bottom].map((y, i) => at({ x: xs[i]!, y })).join("L")}Z"`;
}

function sizeOf(box: Box, drawing: Drawing): Size {
  const lines = linesOf(box, drawing).map(brief);
  const widest = Math.max(...lines.map((line, i) => textWidth(line, i === 0 ? NAME_SIZE : NOTE_SIZE)));
  const isTask = box.kind === "task";
  const stack = box.isSwept ? STACK_SHIFT : 0;
  return {
    width: Math.max(isTask ? 72 : 40, widest + (box.decides ? 36 : 24)) + stack,
    height: lines.length * LINE_HEIGHT + (isTask ? 18 : 11) + stack,
  };
}

/** dagre knows nothing of a cluster's label, so a box in it is made wide enough to hold the cluster open. */
function boxSizes(drawing: Drawing): Size[] {
  const sizes = drawing.boxes.map((box) => sizeOf(box, drawing));
  const held = new Set<number>();
  for (const [i, { cluster }] of drawing.boxes.entries()) {
    for (let c = cluster; c !== undefined && !held.has(c); c = drawing.clusters[c]!.parent) {
      held.add(c);
      const needed = textWidth(brief(drawing.clusters[c]!.label), NOTE_SIZE) - 20;
      sizes[i] = { ...sizes[i]!, width: Math.max(sizes[i]!.width, needed) };
    }
  }
  return sizes;
}

function boxElement(box: Box, index: number, room: Area, drawing: Drawing): string {
  const stack = box.isSwept ? STACK_SHIFT : 0;
  const area = { x: room.x - stack / 2, y: room.y + stack / 2, width: room.width - stack, height: room.height - stack };
  const [state] = statesOf(box);
  const lines = linesOf(box, drawing);
  const color = state ? COLORS[state].line : PLAIN.muted;
  const dashes = state === "skipped" || state === "unfinished" ? ' stroke-dasharray="5 3"' : "";
  const weight = state === "failed" ? 2.5 : box.kind === "task" ? 1.4 : 0.8;
  const shape = (shift: number): string =>
    `<${outlineOf(box, { ...area, x: area.x + shift, y: area.y - shift })} class="mg-shape" fill="${PLAIN.paper}" ` +
    `stroke="${color}" stroke-width="${shift ? 0.8 : weight}"${dashes}/>`;
  const isTinted = state !== undefined || box.kind === "input" || box.kind === "output";
  const texts = lines.map((line, i) => {
    const place = { x: area.x, y: area.y + (i - (lines.length - 1) / 2) * LINE_HEIGHT + 4 };
    const name = `class="mg-name" fill="${PLAIN.ink}" font-size="${NAME_SIZE}"`;
    if (i === 0) return text(brief(line), place, box.kind === "task" ? `${name} font-weight="600"` : name);
    const isTally = state !== undefined && i === lines.length - 1;
    return text(brief(line), place, `class="mg-${isTally ? "tally" : "note"}" fill="${isTally ? color : PLAIN.muted}"`);
  });
  return [
    `<g data-box="${index}"${state ? ` class="mg-${state}"` : ""}>${titleOf(lines)}`,
    stack ? shape(stack) : "",
    shape(0),
    isTinted ? `<${outlineOf(box, area)} class="mg-tint" fill="${color}" fill-opacity="${state ? 0.1 : 0.18}"/>` : "",
    ...texts,
    "</g>",
  ].join("");
}

function between(a: Point, b: Point, share: number): Point {
  return { x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share };
}

/** A line with rounded bends, and a head. A marker would need an id, which could clash in a page. */
function arrowElement(arrow: Arrow, { points }: Route): string {
  const [before, tip] = points.slice(-2) as [Point, Point];
  const base = between(tip, before, HEAD_LENGTH / (Math.hypot(tip.x - before.x, tip.y - before.y) || 1));
  const bends = points.slice(1, -1).map((point, i) => {
    const leaves = i === points.length - 3 ? base : between(point, points[i + 2]!, 0.5);
    return `Q${at(point)} ${at(leaves)}`;
  });
  const line = `M${at(points[0]!)}L${at(between(points[0]!, points[1]!, 0.5))}${bends.join("")}`;
  const wing = (side: number): string =>
    at({ x: base.x + side * (tip.y - base.y), y: base.y - side * (tip.x - base.x) });
  const dashes = arrow.isOrderOnly ? ' stroke-dasharray="4 3"' : "";
  return (
    `<g>${arrow.label ? titleOf([arrow.label]) : ""}` +
    `<path d="${line}" class="mg-wire" fill="none" stroke="${PLAIN.line}" stroke-width="1.2"${dashes}/>` +
    `<path d="M${at(tip)}L${wing(0.5)}L${wing(-0.5)}Z" class="mg-head" fill="${PLAIN.line}"/></g>`
  );
}

function labelSize(arrow: Arrow): Size {
  const lines = arrowLines(arrow).map(brief);
  return { width: Math.max(0, ...lines.map((line) => textWidth(line, NOTE_SIZE) + 6)), height: lines.length * 14 };
}

/** Text that stays legible over a line. */
function overlay(content: string, centre: Point, attributes = ""): string {
  const behind = rectangle({ ...centre, width: textWidth(content, NOTE_SIZE) + 6, height: 14 }, 3);
  const words = text(content, { x: centre.x, y: centre.y + 4 }, `class="mg-note" fill="${PLAIN.muted}"${attributes}`);
  return `<${behind} class="mg-paper" fill="${PLAIN.paper}"/>${words}`;
}

function labelElements(arrow: Arrow, { label }: Route): string[] {
  if (!label) return [];
  return arrowLines(arrow).map((line, i, all) =>
    overlay(brief(line), { ...label, y: label.y + (i - (all.length - 1) / 2) * 14 }),
  );
}

/** On the frame's top line, like a legend. */
function clusterLabel(label: string, { x, y, width, height }: Area): string {
  const centre = { x: x - width / 2 + 11 + textWidth(brief(label), NOTE_SIZE) / 2, y: y - height / 2 };
  return `<g>${titleOf([label])}${overlay(brief(label), centre, ' font-weight="600"')}</g>`;
}

export function checkLaidOut(boxes: number): void {
  if (boxes <= MOST_LAID_OUT) return;
  throw new InvalidError(
    `The graph has at least ${grouped(boxes)} boxes, and an SVG takes ${MOST_LAID_OUT} at most. ` +
      "The formats text, dot and mermaid need no layout, and take more.",
  );
}

/** A self-contained picture. Each box is a `<g data-box="INDEX">`. It throws if there are over `MOST_LAID_OUT` boxes. */
export function svgOf(given: Drawing): string {
  checkLaidOut(given.boxes.length);
  const drawing = { ...given, arrows: mergeArrows(given.arrows) };
  const { boxes, arrows, clusters } = drawing;
  const layout = layOut(drawing, boxSizes(drawing), arrows.map(labelSize));
  const [width, height] = [Math.ceil(layout.width), Math.ceil(layout.height)];
  const frame = `class="mg-frame" fill="${PLAIN.line}" fill-opacity="0.05" stroke="${PLAIN.line}" stroke-opacity="0.6"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" class="millrace-graph" role="img" viewBox="0 0 ${width} ${height}" ` +
      `width="${width}" height="${height}" font-family="${FONTS}" font-size="${NOTE_SIZE}" text-anchor="middle">`,
    titleOf([drawing.title]),
    `<style>${STYLE}</style>`,
    `<rect width="${width}" height="${height}" class="mg-paper" fill="${PLAIN.paper}"/>`,
    ...layout.clusters.flatMap((area) => (area ? `<${rectangle(area, 10)} ${frame}/>` : [])),
    ...arrows.map((arrow, i) => arrowElement(arrow, layout.routes[i]!)),
    ...arrows.flatMap((arrow, i) => labelElements(arrow, layout.routes[i]!)),
    ...layout.clusters.flatMap((area, i) => (area ? clusterLabel(clusters[i]!.label, area) : [])),
    ...boxes.map((box, i) => boxElement(box, i, layout.boxes[i]!, drawing)),
    "</svg>\n",
  ].join("\n");
}
