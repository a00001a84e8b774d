// What one pipeline has published into one folder. It is kept in that folder, so it outlasts the store and moves with
// the files. A line is appended before its file appears, so a killed run leaves nothing that looks like the user's.
import { appendFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { thisProcess } from "../../store/owner.js";
import { errorCode, renamePatiently } from "../../values/files.js";
import { isSafeName } from "./names.js";

const VERSION = 1;
const MOST_SPARE_LINES = 1000;
/** In place of a digest. */
export const FOLDER = "folder";

/** A line of a manifest, after the first. */
export interface Published {
  /** Relative to the folder, with forward slashes. */
  readonly name: string;
  readonly digest: string;
  /** The call of `publish`, such as `publish#2`. */
  readonly call: string;
  /** Its place in a task's folder, whose id stands for the content. It saves hashing the source again. */
  readonly from?: string | undefined;
}

export class Manifest {
  /** By name, oldest first. After a killed run, a file may be in any of these states. */
  private readonly entries = new Map<string, Published[]>();
  private isTidy = true;
  private appended = 0;

  /** `module` defines the pipeline, and is relative to the folder. Without it, it is taken from the file. */
  constructor(
    private readonly path: string,
    public module?: string,
  ) {
    for (const line of textOf(path).split("\n")) if (line !== "") this.read(line);
  }

  names(): string[] {
    return [...this.entries.keys()];
  }

  latest(name: string): Published | undefined {
    return this.entries.get(name)?.at(-1);
  }

  has(name: string, digest: string): boolean {
    return this.entries.get(name)?.some((entry) => entry.digest === digest) ?? false;
  }

  /** Whether the file is known to be in this state, and no other. */
  isSettledAs({ name, digest, call, from }: Published): boolean {
    const [known, other] = this.entries.get(name) ?? [];
    return !other && known?.digest === digest && known.call === call && known.from === from;
  }

  /** Records new states, and then has `write` bring them about. */
  change(entries: readonly Published[], write?: () => void): void {
    if (entries.length === 0) return;
    mkdirSync(dirname(this.path), { recursive: true });
    // The line break ends a line that was cut short.
    appendFileSync(this.path, (existsSync(this.path) ? "\n" : this.head()) + entries.map(lineOf).join(""));
    for (const entry of entries) this.note(entry);
    this.isTidy = false;
    write?.();
    for (const entry of entries) this.entries.set(entry.name, [entry]);
    // A service may replace one file without end.
    if ((this.appended += entries.length) > this.entries.size + MOST_SPARE_LINES) this.save();
  }

  forget(name: string): void {
    if (this.entries.delete(name)) this.isTidy = false;
  }

  /** Rewrites it with no line that is out of date. */
  save(): void {
    if (this.isTidy) return;
    [this.isTidy, this.appended] = [true, 0];
    if (this.entries.size === 0) return rmSync(this.path, { force: true });
    const names = this.names().sort();
    const draft = join(dirname(this.path), `${thisProcess()}.tmp`);
    mkdirSync(dirname(draft), { recursive: true });
    const lines = names.flatMap((name) => this.entries.get(name)!.map(lineOf));
    // Synced, or a power cut could leave an empty manifest, and all that was ever published would count as the user's.
    writeFileSync(draft, this.head() + lines.join(""), { flush: true });
    renamePatiently(draft, this.path);
  }

  private head(): string {
    return lineOf({ module: this.module });
  }

  private note(entry: Published): void {
    const earlier = this.entries.get(entry.name)?.filter(({ digest }) => digest !== entry.digest);
    if (earlier) this.isTidy = false;
    this.entries.set(entry.name, [...(earlier ?? []), entry]);
  }

  /** A damaged line is passed over. Its file then counts as the user's, which is the safe side. */
  private read(line: string): void {
    let parsed: Partial<Published & { version: number; module: string }> | null;
    try {
      parsed = JSON.parse(line.replace(/^\ufeff/, "")) as typeof parsed;
    } catch {
      return;
    }
    const { version, name, digest, call = "", from, module } = parsed ?? {};
    if (typeof version === "number" && version > VERSION)
      throw new Error(
        `${this.path} was written by a later version of millrace. Upgrade, or publish to another folder.`,
      );
    if (typeof module === "string" && (this.module ??= module) !== module) this.isTidy = false;
    if (typeof name === "string" && typeof digest === "string" && isSafeName(name))
      this.note({ name, digest, call, from });
  }
}

const lineOf = (entry: object): string => `${JSON.stringify({ version: VERSION, ...entry })}\n`;

function textOf(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (errorCode(error) === "ENOENT") return "";
    throw error;
  }
}
