import { COLORS } from "./captions.js";

const LIGHT = {
  ...Object.fromEntries(Object.entries(COLORS).map(([state, { line }]) => [state, line])),
  ink: "#1f2328",
  muted: "#59636e",
  paper: "#ffffff",
  line: "#8c959f",
};
const DARK = {
  ran: "#58a6ff",
  cached: "#3fb950",
  failed: "#ff7b72",
  skipped: "#9198a1",
  pruned: "#9198a1",
  unfinished: "#d29922",
  ink: "#e6edf3",
  muted: "#a2abb5",
  paper: "#0d1117",
  line: "#6e7681",
};

const ROOT = ".millrace-graph";

/** A page's own `--ink` and so on come first. */
function palette(colors: Record<string, string>): string {
  const properties = Object.entries(colors).map(([name, color]) => `--mg-${name}:var(--${name},${color})`);
  return `${ROOT}{${properties.join(";")}}`;
}

/** Only colours. Shapes carry plain ones as attributes too, for viewers that know no CSS variables. */
const RULES = {
  ".mg-paper": "fill:var(--mg-paper)",
  ".mg-frame": "fill:var(--mg-line);stroke:var(--mg-line)",
  ".mg-wire": "stroke:var(--mg-line)",
  ".mg-head": "fill:var(--mg-line)",
  ".mg-shape": "fill:var(--mg-paper);stroke:var(--mg-state,var(--mg-muted))",
  ".mg-tint": "fill:var(--mg-state,var(--mg-line))",
  ".mg-name": "fill:var(--mg-ink)",
  ".mg-note": "fill:var(--mg-muted)",
  ".mg-tally": "fill:var(--mg-state)",
  ...Object.fromEntries(Object.keys(COLORS).map((state) => [`.mg-${state}`, `--mg-state:var(--mg-${state})`])),
};

/** Every selector starts at the picture's root, since a style in an inline SVG applies to the whole page. */
export const STYLE: string = [
  palette(LIGHT),
  `@media (prefers-color-scheme:dark){${palette(DARK)}}`,
  ...Object.entries(RULES).map(([selector, rule]) => `${ROOT} ${selector}{${rule}}`),
].join("\n");
export const PLAIN: Readonly<Record<"ink" | "muted" | "paper" | "line", string>> = LIGHT;
