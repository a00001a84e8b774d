/** A place in a source file. Lines and columns count from 1. */
export interface Frame {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

/** Where user code called `task`, `pipeline` or `registerCodec`. */
export interface Site {
  /** The modules that were on the stack, innermost first: the files that really ran, whatever source maps say. */
  readonly files: readonly string[];
  /** The module whose top level led to the call. A worker imports it to make the call happen again. */
  readonly origin: string | undefined;
  /** The call and its callers after source mapping, innermost first. Costly, so computed on demand. */
  frames(): readonly Frame[];
  /** When the call happened, in milliseconds since the epoch. */
  readonly time: number;
}
