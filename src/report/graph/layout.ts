import { createRequire } from "node:module";
import type * as Dagre from "@dagrejs/dagre";
import type { Arrow, Drawing } from "./drawing.js";

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** Its point is its centre. */
export type Area = Point & Size;

export interface Route {
  readonly points: readonly Point[];
  /** Absent if no room was kept for a label. */
  readonly label?: Point;
}

export interface Layout extends Size {
  readonly boxes: readonly Area[];
  /** `undefined` for one that holds no box. */
  readonly clusters: readonly (Area | undefined)[];
  readonly routes: readonly Route[];
}

/** dagre's time grows with the rows that arrows cross, as it puts a node of its own on each. */
const MOST_CROSSED = 900;
const MARGIN = 16;

/** The row of each box. A cycle is cut at its first box. */
function rowsOf({ boxes, arrows }: Drawing): number[] {
  const rows = boxes.map(() => 0);
  const waiting = boxes.map(() => 0);
  const targets = boxes.map((): number[] => []);
  for (const { from, to } of arrows) {
    targets[from]!.push(to);
    waiting[to]!++;
  }
  for (const left = new Set(boxes.keys()); left.size > 0;) {
    const box = [...left].find((one) => waiting[one] === 0) ?? [...left][0]!;
    left.delete(box);
    for (const to of targets[box]!.filter((one) => left.has(one))) {
      waiting[to]!--;
      rows[to] = Math.max(rows[to]!, rows[box]! + 1);
    }
  }
  return rows;
}

/** The arrows that dagre has time for: one that holds each box in its row, and then the shortest. */
function affordable(drawing: Drawing, rows: readonly number[]): Set<Arrow> {
  const spanOf = ({ from, to }: Arrow): number => Math.abs(rows[to]! - rows[from]!);
  const shortest = drawing.arrows.filter(({ from, to }) => from !== to).sort((a, b) => spanOf(a) - spanOf(b));
  const holding = shortest.filter(({ from, to }) => rows[to] === rows[from]! + 1);
  const chosen = new Set(new Map(holding.map((arrow) => [arrow.to, arrow])).values());
  // Each frame adds rows of its own, above and below.
  let room = (MOST_CROSSED - chosen.size) / (1 + Math.min(4, drawing.clusters.length / 6));
  for (const arrow of shortest) if (!chosen.has(arrow) && (room -= spanOf(arrow)) >= 0) chosen.add(arrow);
  return chosen;
}

/** A curve that avoids nothing. */
function directRoute(from: Area, to: Area): Route {
  if (from === to) {
    const x = from.x + from.width / 2;
    const offsets = [0, 20, 20, 0];
    return { points: offsets.map((offset, i) => ({ x: x + offset, y: from.y + (i < 2 ? -8 : 8) })) };
  }
  const down = to.y >= from.y ? 1 : -1;
  const [start, end] = [from.y + (down * from.height) / 2, to.y - (down * to.height) / 2];
  const ys = [start, start + down * 16, end - down * 16, end];
  return { points: ys.map((y, i) => ({ x: (i < 2 ? from : to).x, y })) };
}

/** Whether most boxes that share a row stand against their order, which dagre does not care about. */
function isBackwards(areas: readonly Area[]): boolean {
  let balance = 0;
  for (const [i, one] of areas.entries())
    for (const later of areas.slice(i + 1)) if (later.y === one.y) balance += Math.sign(later.x - one.x);
  return balance < 0;
}

/** Places a drawing from top to bottom. No two of its arrows may join the same boxes in the same direction. */
export function layOut(drawing: Drawing, boxSizes: readonly Size[], labelSizes: readonly Size[]): Layout {
  const { boxes, arrows, clusters } = drawing;
  if (boxes.length === 0) return { width: 2 * MARGIN, height: 2 * MARGIN, boxes: [], clusters: [], routes: [] };
  const dagre = createRequire(import.meta.url)("@dagrejs/dagre") as typeof Dagre;
  const graph = new dagre.Graph({ compound: true });
  graph.setGraph({ nodesep: 28, edgesep: 16, ranksep: 40, marginx: MARGIN, marginy: MARGIN });
  const enclose = (id: string, cluster: number | undefined): void => {
    if (cluster === undefined) return;
    if (!graph.hasNode(`c${cluster}`)) {
      graph.setNode(`c${cluster}`, {});
      enclose(`c${cluster}`, clusters[cluster]!.parent);
    }
    graph.setParent(id, `c${cluster}`);
  };
  for (const [i, { cluster }] of boxes.entries()) {
    graph.setNode(`b${i}`, { ...boxSizes[i] });
    enclose(`b${i}`, cluster);
  }
  const routed = affordable(drawing, rowsOf(drawing));
  for (const [i, arrow] of arrows.entries())
    if (routed.has(arrow)) graph.setEdge(`b${arrow.from}`, `b${arrow.to}`, { ...labelSizes[i], labelpos: "c" });
  dagre.layout(graph);

  const { width: ofBoxes, height } = graph.graph() as Size;
  // dagre's size leaves out an arrow with no label that passes outside all boxes.
  const xs = [...routed].flatMap(({ from, to }) =>
    (graph.edge(`b${from}`, `b${to}`) as Route).points.map(({ x }) => x),
  );
  const left = Math.min(0, ...xs.map((x) => x - MARGIN));
  const width = Math.max(ofBoxes, ...xs.map((x) => x + MARGIN)) - left;
  const placed = boxes.map((_, i) => graph.node(`b${i}`) as Area);
  const mirrors = isBackwards(placed);
  const turned = <P extends Point>(point: P): P => ({ ...point, x: mirrors ? width + left - point.x : point.x - left });
  const areas = placed.map(turned);
  const routes = arrows.map((arrow): Route => {
    if (!routed.has(arrow)) return directRoute(areas[arrow.from]!, areas[arrow.to]!);
    const { points, x, y } = graph.edge(`b${arrow.from}`, `b${arrow.to}`) as Route & Partial<Point>;
    return { points: points.map(turned), ...(x !== undefined && y !== undefined && { label: turned({ x, y }) }) };
  });
  const frames = clusters.map((_, i) => (graph.hasNode(`c${i}`) ? turned(graph.node(`c${i}`) as Area) : undefined));
  return { width, height, boxes: areas, routes, clusters: frames };
}
