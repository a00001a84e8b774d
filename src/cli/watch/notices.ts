import { isInteractive, styleOf, wantsColor } from "../../report/terminal/style.js";
import { safeLine, shortPath } from "../../report/terminal/text.js";
import { listed, plural } from "../../util/text.js";
import type { Change } from "./dependencies.js";

/** Such as `model.ts changed; a.csv, b.csv added`. */
function describeChanges(changes: readonly Pick<Change, "path" | "how">[]): string {
  const hows = new Map<string, Change["how"]>();
  // An editor may remove a file and then add it again.
  for (const { path, how } of changes)
    hows.set(path, how === "added" && hows.get(path) === "removed" ? "changed" : how);
  const parts = (["changed", "added", "removed"] as const).flatMap((how) => {
    const paths = [...hows].flatMap(([path, one]) => (one === how ? shortPath(path) : []));
    return paths.length > 0 ? `${listed(paths.toSorted())} ${how}` : [];
  });
  return parts.join("; ");
}

/** What the supervisor says between runs, on stderr. */
export class Notices {
  private readonly style = styleOf(wantsColor());
  /** Whether the last line is the one that says that we wait, which the next notice replaces. */
  private isWaiting = false;

  constructor(private readonly isQuiet: boolean) {}

  waiting(files: number): void {
    const text = this.style.dim(`${files > 0 ? `Watching ${plural(files, "file")}` : "Waiting for it"}. Ctrl-C stops.`);
    if (this.isQuiet) return;
    this.write(isInteractive() ? text : `${text}\n`);
    this.isWaiting = isInteractive();
  }

  changed(changes: readonly Change[]): void {
    const time = this.style.dim(new Date().toTimeString().slice(0, 8));
    this.say(`\n${time} ${this.style.cyan(describeChanges(changes))}`);
  }

  handedOver(cancelled: readonly string[], kept: readonly string[], waits = false): void {
    const say = (label: string, names: readonly string[]): void =>
      void (names.length > 0 && this.say(`${this.style.dim(label)} ${safeLine(listed(names.toSorted()), Infinity)}`));
    say("cancelled:", cancelled);
    say(waits ? "finishing first:" : "still running:", kept);
  }

  ignored(paths: readonly string[]): void {
    if (paths.length === 0) return;
    const [names, fix] = [listed(paths.map(shortPath).sort()), "If the change was yours, save it again."];
    this.warn(`${names} changes during every run, so a program of the run is taken to write it. ${fix}`);
  }

  warn(message: string): void {
    this.write(`${this.style.yellow("warning:")} ${message}\n`);
  }

  close(): void {
    this.write("");
  }

  private say(line: string): void {
    if (!this.isQuiet) this.write(`${line}\n`);
  }

  private write(text: string): void {
    process.stderr.write((this.isWaiting ? "\r\x1b[2K" : "") + text);
    this.isWaiting = false;
  }
}
