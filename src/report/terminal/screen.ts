import { PAUSING, sharedState } from "../../util/globals.js";

/** One run's part of the live display: at most `rows` lines, none wider than `columns`. */
export type Panel = (columns: number, rows: number) => string[];

/** Erases from the cursor's line down. It steps right first, as tmux saves a screen erased from its corner to history. */
const ERASE = "\r\x1b[2K\x1b[C\x1b[J\r";
/** A line that is wider than we think, as during a resize, must not take a second row. */
const [WRAP_OFF, WRAP_ON] = ["\x1b[?7l", "\x1b[?7h"];
const FATAL_SIGNALS = process.platform === "win32" ? (["SIGINT"] as const) : (["SIGINT", "SIGTERM"] as const);
/** The rest is left to log lines. */
const SHARE_OF_ROWS = 2 / 3;
const NEWLINE = 10;

function ignore(): void {}

function endsLine(chunk: string | Uint8Array): boolean {
  // oxlint-disable-next-line no-control-regex -- a colour may be switched off after the line's end
  return typeof chunk === "string" ? /\n(?:\x1b\[[\d;]*m)*$/.test(chunk.slice(-32)) : chunk.at(-1) === NEWLINE;
}

/**
 * The one writer to stderr for all runs of a process: text that scrolls, and under it the live panels.
 *
 * Between frames the cursor rests, visible, at the top of the panels. Erasing them then needs no count of rows, which a
 * resize or a write that we cannot see would make wrong, and can never take the text above with it.
 */
export class Screen {
  private readonly panels = new Set<Panel>();
  private releases: (() => void)[] = [];
  private frame = "";
  /** Someone else has written part of a line, which a frame would wipe out. */
  private midLine = false;
  private afterBlank = false;
  private writing = false;

  add(panel: Panel): void {
    if (this.panels.size === 0) this.takeOver();
    this.panels.add(panel);
  }

  remove(panel: Panel): void {
    if (!this.panels.delete(panel)) return;
    this.draw();
    if (this.panels.size > 0) return;
    for (const release of this.releases.splice(0)) release();
  }

  /** Writes lines that stay, above the panels. */
  print(lines: readonly string[]): void {
    // Reports that follow each other share the blank line between them.
    if (this.afterBlank && lines[0] === "") lines = lines.slice(1);
    if (lines.length === 0) return;
    this.afterBlank = lines.at(-1) === "";
    const opening = this.midLine ? "\n" : this.frame && ERASE;
    this.midLine = false;
    // Panels that are not showing wait for `draw`, so that a brief run never has any.
    this.frame &&= this.render();
    this.write(`${opening}${lines.join("\n")}\n${this.frame}`);
  }

  draw(): void {
    const frame = this.midLine ? "" : this.render();
    if (frame === this.frame) return;
    this.frame = frame;
    this.write(ERASE + frame);
  }

  private render(): string {
    // Some terminals wrap as soon as the last column is written, and some report a size of 0.
    const columns = (process.stderr.columns || 80) - 1;
    const rows = Math.max(1, Math.floor((process.stderr.rows || 24) * SHARE_OF_ROWS));
    const rowsEach = Math.max(1, Math.floor(rows / this.panels.size));
    const lines = [...this.panels].flatMap((panel) => panel(columns, rowsEach)).slice(0, rows);
    if (lines.length === 0) return "";
    return `${WRAP_OFF}${lines.join("\n")}${WRAP_ON}\r${lines.length > 1 ? `\x1b[${lines.length - 1}A` : ""}`;
  }

  private readonly erase = (): void => {
    if (this.frame) this.write(ERASE);
    this.frame = "";
  };

  private write(text: string): void {
    this.writing = true;
    try {
      process.stderr.write(text, (error) => {
        // As with `console`, a reader that has gone away must not end the program.
        if (error) process.stderr.off("error", ignore).once("error", ignore);
      });
    } finally {
      this.writing = false;
    }
  }

  private takeOver(): void {
    const redraw = (): void => {
      if (!this.frame) return;
      this.erase();
      this.draw();
    };
    process.on("exit", this.erase).on(PAUSING, this.erase);
    process.stderr.on("resize", redraw);
    this.releases = [
      () => process.off("exit", this.erase).off(PAUSING, this.erase),
      () => process.stderr.off("resize", redraw),
      ...FATAL_SIGNALS.map((signal) => this.eraseBefore(signal)),
      ...[process.stdout, process.stderr].filter(({ isTTY }) => isTTY).map((stream) => this.makeWayFor(stream)),
    ];
  }

  /** Steps aside before other listeners hear the signal, so that it has the effect that it would have had without us. */
  private eraseBefore(signal: NodeJS.Signals): () => void {
    let released = false;
    const listen = (): void => void (released || process.prependOnceListener(signal, heard));
    const heard = (): void => {
      this.erase();
      if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
      else setImmediate(listen);
    };
    listen();
    return () => {
      released = true;
      process.off(signal, heard);
    };
  }

  /** Takes the panels down before each write by someone else. The next `draw` brings them back. */
  private makeWayFor(stream: NodeJS.WriteStream): () => void {
    const original = stream.write;
    const write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      if (!this.writing && this.panels.size > 0 && chunk?.length > 0) {
        this.erase();
        this.midLine = !endsLine(chunk);
      }
      return Reflect.apply(original, stream, [chunk, ...rest]) as boolean;
    };
    stream.write = write;
    return () => {
      // Whoever has wrapped the stream since then still calls us, and we pass it on.
      if (stream.write === write) stream.write = original;
    };
  }
}

export function sharedScreen(): Screen {
  return sharedState("screen", () => new Screen());
}
