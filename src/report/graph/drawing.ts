/** How the instances of a box ended, or would. `unfinished` is for those that a killed or live run has not settled. */
export type Tally = Readonly<
  Partial<Record<"ran" | "cached" | "failed" | "skipped" | "unfinished" | "pruned", number>>
>;

export interface Box {
  readonly kind: "task" | "input" | "output" | "junction";
  readonly label: string;
  /** Smaller lines under the label, such as the size of a sweep. */
  readonly details?: readonly string[];
  /** The position in `clusters` of the nested pipeline that it is in. */
  readonly cluster?: number | undefined;
  /** Whether the arrows that leave it are alternatives. */
  readonly decides?: boolean;
  /** Whether it stands for the instances of a sweep. */
  readonly isSwept?: boolean;
  /** Colours it, and is put into words under the details. */
  readonly tally?: Tally | undefined;
}

/** Between positions in `boxes`. */
export interface Arrow {
  readonly from: number;
  readonly to: number;
  /** The ports, or the name of a branch. */
  readonly label?: string | undefined;
  /** Whether it only sets an order, and carries no value. */
  readonly isOrderOnly?: boolean;
}

export interface Cluster {
  readonly label: string;
  readonly parent?: number | undefined;
}

/** A graph as it is to be shown, in any format. All its texts are users', and nothing has been escaped. */
export interface Drawing {
  readonly title: string;
  /** Whether the tallies say what a run would do. `unfinished` then counts the instances that might run. */
  readonly isForecast?: boolean;
  readonly boxes: readonly Box[];
  readonly arrows: readonly Arrow[];
  readonly clusters: readonly Cluster[];
}

/** The clusters around a box, the outermost first. */
export function ancestry(clusters: readonly Cluster[], cluster: number | undefined): number[] {
  const found: number[] = [];
  for (let at = cluster; at !== undefined; at = clusters[at]!.parent) found.unshift(at);
  return found;
}
