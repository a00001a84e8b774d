import { readSync } from "node:fs";
import { StringDecoder } from "node:string_decoder";

/** Output with no line breaks is cut into pieces of this many characters. */
const LONGEST_LINE = 16_384;

/** Reads from a pipe without waiting. Gives -1 if a writer has nothing to say yet, and 0 if there is none. */
export function readReady(fd: number, buffer: Buffer): number {
  try {
    return readSync(fd, buffer);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EAGAIN") return -1;
    throw error;
  }
}

/** Cuts a program's output into lines. A progress bar ends each with a carriage return. Empty ones are dropped. */
export class Lines {
  private readonly decoder = new StringDecoder("utf8");
  private rest = "";

  constructor(private readonly take: (line: string) => void) {}

  write(bytes: Buffer): void {
    const lines = (this.rest + this.decoder.write(bytes)).split(/[\r\n]+/);
    this.rest = lines.pop()!;
    for (const line of lines) if (line) this.take(line);
    if (this.rest.length > LONGEST_LINE) this.flush();
  }

  /** Gives up waiting for the end of the last line. */
  flush(): void {
    if (this.rest) this.take(this.rest);
    this.rest = "";
  }
}
