// What one pipeline has published into one folder. It is kept in that folder, so it outlasts the store and moves with
// the files. A line is appended before its file appears, so a killed run leaves nothing that looks like the user's.
import { appendFileSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { thisProcess } from "../../store/owner.js";
import { errorCode } from "../../values/files.js";
import { isSafeName } from "./names.js";

const VERSION = 1;
/** In place of a digest. */
export const FOLDER = "folder";

/** One line of a manifest. */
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
  /** By name, oldest first. Until it is saved, a file may be in any of these states. */
  private readonly entries = new Map<string, Published[]>();
  private isTidy = true;

  constructor(private readonly path: string) {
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

  add(entries: readonly Published[]): void {
    const news = entries.filter(({ name, digest, call, from }) => {
      const known = this.latest(name);
      return known?.digest !== digest || known.call !== call || known.from !== from;
    });
    if (news.length === 0) return;
    mkdirSync(dirname(this.path), { recursive: true });
    // The first line break ends a line that was cut short.
    appendFileSync(this.path, `\n${news.map(lineOf).join("")}`);
    for (const entry of news) this.note(entry);
    this.isTidy = false;
  }

  forget(name: string): void {
    if (this.entries.delete(name)) this.isTidy = false;
  }

  /** Rewrites it with one line a file. Call it only when each file is in its latest state. */
  save(): void {
    if (this.isTidy) return;
    this.isTidy = true;
    if (this.entries.size === 0) return rmSync(this.path, { force: true });
    const names = this.names().sort();
    const draft = join(dirname(this.path), `${thisProcess}.tmp`);
    mkdirSync(dirname(draft), { recursive: true });
    writeFileSync(draft, names.map((name) => lineOf(this.latest(name)!)).join(""));
    renameSync(draft, this.path);
  }

  private note(entry: Published): void {
    const earlier = this.entries.get(entry.name)?.filter(({ digest }) => digest !== entry.digest);
    if (earlier) this.isTidy = false;
    this.entries.set(entry.name, [...(earlier ?? []), entry]);
  }

  /** A damaged line is passed over. Its file then counts as the user's, which is the safe side. */
  private read(line: string): void {
    let parsed: Partial<Published & { version: number }> | null;
    try {
      parsed = JSON.parse(line.replace(/^\ufeff/, "")) as typeof parsed;
    } catch {
      return;
    }
    const { version, name, digest, call = "", from } = parsed ?? {};
    if (typeof version === "number" && version > VERSION)
      throw new Error(
        `${this.path} was written by a later version of millrace. Upgrade, or publish to another folder.`,
      );
    if (typeof name === "string" && typeof digest === "string" && isSafeName(name))
      this.note({ name, digest, call, from });
  }
}

const lineOf = (entry: Published): string => `${JSON.stringify({ version: VERSION, ...entry })}\n`;

function textOf(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (errorCode(error) === "ENOENT") return "";
    throw error;
  }
}
