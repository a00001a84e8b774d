/** Lines of a source file as it is written, both ends included. A range that starts at 0 stands for the whole module. */
export interface LineRange {
  readonly file: string;
  readonly from: number;
  readonly to: number;
}

/** Code that may keep a value beyond the call that computed it, as a memo does. */
export interface StateWriter extends LineRange {
  /** Names for where it may keep one. They mean the same for all tasks of a run. */
  readonly states: readonly string[];
}

/** Where a task's code is. With the stack of a read, it tells which tasks can come to use what was read. */
export interface Coverage {
  /** All that its fingerprint covers. */
  readonly reached: readonly LineRange[];
  /** Its own function. */
  readonly own: readonly LineRange[];
  /** The writers among what it reaches. */
  readonly writers: readonly StateWriter[];
  /** The states that it may read. */
  readonly states: readonly string[];
}
