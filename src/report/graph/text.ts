import { widthOf } from "../../util/width.js";
import { styleOf, type Paint, type Style } from "../terminal/style.js";
import { plain, statesOf, tallyText, wrap, type State } from "./captions.js";
import { ancestry, type Arrow, type Box, type Drawing } from "./drawing.js";
import { railsOf } from "./rails.js";

export interface Terminal {
  readonly columns?: number | undefined;
  readonly colored?: boolean;
}

const MOST_LANES = 16;
/** What the lanes must leave for the words. */
const LEAST_COLUMNS = 24;
const MARKS: Record<Box["kind"], string> = { task: "●", junction: "○", input: "▷", output: "■" };
const PAINTS = {
  ran: "cyan",
  cached: "green",
  failed: "red",
  skipped: "dim",
  pruned: "dim",
  unfinished: "yellow",
} as const;

/** Names boxes so that a reference to one leaves no doubt. */
class Names {
  /** Unique within the box's cluster. */
  readonly own: string[];
  private readonly counts = new Map<string, number>();

  constructor(private readonly drawing: Drawing) {
    const seen = new Map<string, number>();
    this.own = drawing.boxes.map(({ label, cluster, kind }) => {
      // Nothing refers to an output.
      if (kind === "output") return plain(label);
      const key = `${cluster} ${label}`;
      seen.set(key, (seen.get(key) ?? 0) + 1);
      const name = plain(label) + (seen.get(key)! > 1 ? `#${seen.get(key)}` : "");
      this.counts.set(name, (this.counts.get(name) ?? 0) + 1);
      return name;
    });
  }

  of({ from, to }: Arrow): string {
    const { boxes, clusters } = this.drawing;
    const { cluster } = boxes[from]!;
    const name = this.own[from]!;
    if (this.counts.get(name) === 1 || cluster === boxes[to]!.cluster) return name;
    return [...ancestry(clusters, cluster).map((at) => plain(clusters[at]!.label)), name].join("/");
  }
}

/** Fills lines with whole parts where it can. Lines after the first are indented. */
function flow(parts: readonly (readonly [string, Paint])[], columns: number): string[] {
  const lines: string[] = [];
  let used = 0;
  for (const [text, paint] of parts.filter(([words]) => words !== "")) {
    for (const [i, piece] of wrap(text, columns - 2).entries()) {
      const fits = i === 0 && lines.length > 0 && used + 2 + widthOf(piece) <= columns;
      const start = fits ? `${lines.pop()}  ` : lines.length > 0 ? "  " : "";
      used = (fits ? used + 2 : start.length) + widthOf(piece);
      lines.push(start + paint(piece));
    }
  }
  return lines;
}

function paintFor(state: State | undefined, style: Style): Paint {
  return state ? style[PAINTS[state]] : String;
}

/** A line for each box, with what it waits for under it, and rails at the left where they fit. */
export function textOf(drawing: Drawing, { columns = 100, colored = false }: Terminal = {}): string {
  const { boxes, clusters } = drawing;
  const style = styleOf(colored);
  const names = new Names(drawing);
  const marks = boxes.map(({ kind, decides }) => (decides ? "◇" : MARKS[kind]));
  const rails =
    railsOf(drawing, marks, Math.min(MOST_LANES, Math.floor((columns - LEAST_COLUMNS) / 2))) ??
    marks.map((mark) => ({ at: `${mark} `, below: "  " }));
  const incoming = boxes.map((): Arrow[] => []);
  for (const arrow of drawing.arrows) incoming[arrow.to]!.push(arrow);

  const lines = [...wrap(plain(drawing.title), columns).map(style.bold), ""];
  let open: number[] = [];
  for (const [i, box] of boxes.entries()) {
    const { at, below } = rails[i]!;
    const write = (first: string, rest: string, depth: number, parts: Parameters<typeof flow>[0]): void => {
      const filled = flow(parts, columns - at.length - 2 * depth);
      for (const [n, line] of (filled.length > 0 ? filled : [""]).entries())
        lines.push(`${n === 0 ? first : rest}${"  ".repeat(depth)}${line}`.trimEnd());
    };
    const around = ancestry(clusters, box.cluster);
    const above = rails[i - 1]?.below ?? " ".repeat(at.length);
    for (const [depth, cluster] of around.entries())
      if (open[depth] !== cluster) write(above, above, depth, [[`${plain(clusters[cluster]!.label)}:`, style.bold]]);
    open = around;
    write(at, below, around.length, [
      [names.own[i]!, box.kind === "task" ? style.bold : String],
      ...(box.details ?? []).map((detail) => [plain(detail), String] as const),
      [tallyText(box, drawing), paintFor(statesOf(box)[0], style)],
    ]);
    const reasons = incoming[i]!.map((arrow) => {
      const label = arrow.label ? ` (${plain(arrow.label)})` : "";
      return [`${arrow.isOrderOnly ? "⇠" : "←"} ${names.of(arrow)}${label}`, style.dim] as const;
    });
    // A plain arrow from the line above needs no words.
    const isPlain = incoming[i]!.every(({ from, label }) => !label && from === i - 1) && above.trim() !== "";
    if (reasons.length > 0 && !isPlain) write(below, below, around.length + 1, reasons);
  }
  return `${lines.join("\n")}\n`;
}
