// What the maker of a report hands to its script. Long lists are columns, which parse much sooner than objects.

export const enum BarKind {
  Ran,
  Failed,
  /** It failed, and another attempt followed. */
  Retried,
  /** A worker was last seen at it. */
  Unfinished,
  Setup,
}

/** Ordered by track, and within a track by start. */
export interface Bars {
  readonly start: number[];
  readonly length: number[];
  readonly transfer: number[];
  readonly kind: BarKind[];
  /** A position in `nodes`. */
  readonly node: number[];
  /** Its position in its node's sweep, or -1. */
  readonly index: number[];
  /** Its row in its node's table, or -1. */
  readonly row: number[];
}

export interface Nodes {
  readonly name: string[];
  /** A position in `groups`, which gives the colour. */
  readonly group: number[];
  /** The box of the graph that stands for it. */
  readonly box: number[];
}

/** How a worker's time divides. The parts add up to the length of the timeline. */
export interface Split {
  readonly tasks: number;
  readonly transfer: number;
  readonly setup: number;
  readonly waiting: number;
}

export interface Lane {
  readonly label: string;
  readonly resource: string;
  /** Ranges of bars that do not overlap. A lane has several only where calls ran at once. */
  readonly tracks: readonly (readonly [from: number, to: number])[];
  readonly split: Split;
}

export type Unit = "minutes" | "seconds" | "milliseconds";

export interface Timeline {
  readonly unit: Unit;
  readonly from: number;
  readonly to: number;
  readonly lanes: readonly Lane[];
  readonly bars: Bars;
  readonly nodes: Nodes;
  readonly groups: readonly string[];
  /** The bars of the critical path, in order. */
  readonly critical: readonly number[];
  readonly phases: readonly { readonly name: string; readonly start: number; readonly end: number }[];
}

/** `null` is for an instance that has no such value. */
export type Cell = number | string | null;

export interface Column {
  readonly heading: string;
  readonly role: "index" | "state" | "config" | "output" | "time";
  readonly cells: Cell[];
}

export interface Sweep {
  readonly node: string;
  readonly columns: readonly Column[];
}

/** One instance's values of one metric. `null` is NaN or an infinity, and leaves a gap. */
export interface Line {
  readonly row: number;
  readonly steps: number[];
  readonly values: (number | null)[];
}

/** The metrics of one node. `instances`, `states` and `configs` go by row. */
export interface Curves {
  readonly node: string;
  readonly instances: string[];
  readonly states: string[];
  readonly configs: readonly Column[];
  readonly metrics: readonly { readonly name: string; readonly lines: readonly Line[] }[];
}

/** The trials that have ended, a row for each. */
export interface Search {
  readonly name: string;
  readonly planned: number;
  readonly maximize: boolean;
  readonly index: number[];
  /** When it ended, in milliseconds from the start of the run. */
  readonly at: number[];
  readonly states: ("finished" | "pruned" | "failed")[];
  /** An infinity is text. */
  readonly values: Cell[];
  readonly params: readonly (Column & { readonly scale: "linear" | "log" | "category" })[];
}

export interface ShownFailure {
  readonly name: string;
  readonly verdict: string;
  /** Whether the run went on as if it had not happened. */
  readonly isMild: boolean;
  readonly headline: string;
  readonly config: string;
  readonly stack: string;
  readonly log: string;
  /** Its bar, or -1. */
  readonly bar: number;
}

export interface PageData {
  /** The instance that held the most memory, of those that were measured. */
  readonly peakMemory?: { readonly mb: number; readonly instance: string } | undefined;
  readonly isPlan: boolean;
  readonly title: string;
  readonly state: string;
  readonly subtitle: string;
  readonly counts: Readonly<Record<string, number>>;
  readonly lowerBound?: number;
  /** What the reader must know to trust the page, such as that a part of the record is lost. */
  readonly notes: readonly string[];
  readonly timeline: Timeline;
  readonly sweeps: readonly Sweep[];
  readonly curves?: readonly Curves[];
  readonly searches?: readonly Search[];
  readonly failures: readonly ShownFailure[];
  /** Including those that are not shown. */
  readonly failureCount: number;
}

/** A run as the live page gets it. */
export interface RunView {
  /** Changes whenever the rest may have. */
  readonly version: string;
  readonly page: PageData;
  /** An SVG without its style, or nothing. */
  readonly graph: string;
  readonly inputs: readonly (readonly [name: string, text: string])[];
  readonly outputs: readonly (readonly [name: string, text: string])[];
  readonly isService: boolean;
}

export interface LogView {
  readonly lines: readonly { readonly level: number; readonly text: string }[];
  /** Whether there are earlier lines, or may be. */
  readonly isCut: boolean;
  readonly hasFiles: boolean;
}

export interface ComparedRow {
  readonly label: string;
  readonly detail?: string;
  readonly before: string;
  readonly after: string;
  /** It is an example of the row above. */
  readonly isExample?: boolean;
}

/** What differs between two runs, as the rows of a table. */
export interface Comparison {
  readonly groups: readonly { readonly heading: string; readonly rows: readonly ComparedRow[] }[];
  readonly times: readonly { readonly task: string; readonly sides: readonly { ms: number; detail: string }[] }[];
  readonly notes: readonly string[];
}
