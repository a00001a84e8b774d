// Keeps the answers of the analysis between runs, each set with the facts about the disk that it came from.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { deserialize, serialize } from "node:v8";
import { localFolder, namesIn, remove, writeAtomically } from "../../store/disk.js";
import type { Store } from "../../store/store.js";
import { projectRoot } from "../project.js";
import type { Disk, Fact } from "./disk.js";
import { sha256 } from "./normal-form.js";
import { readManifest } from "./packages.js";

const FOLDER = join("local", "code-v1");
const CHECKSUM_LENGTH = 64;
const MOST_FILES = 512;
const MOST_BYTES = 128 * 2 ** 20;
const MOST_BYTES_EACH = 16 * 2 ** 20;
/** Each write is of all answers, so thousands of tasks that each add one late must not each cause a write. */
const MOST_WRITES = 8;

/** Where answers are kept. */
export interface AnswerFolder {
  /** The folder that holds `local/`. */
  readonly root: string;
  readonly mayWrite: boolean;
}

/** A store in memory keeps nothing. One without a folder has this machine's cache folder. */
export function answerFolderOf({ location, directory }: Store, mayWrite: boolean): AnswerFolder | undefined {
  if (location === "memory") return undefined;
  try {
    return { root: dirname(localFolder(directory)), mayWrite };
  } catch {
    return undefined;
  }
}

interface Saved {
  readonly facts: readonly Fact[];
  readonly answers: Map<string, unknown>;
}

/** The answers about the definitions that were made through the same files. */
export class KeptAnswers {
  readonly #disk: Disk;
  readonly #files: readonly string[];
  readonly #folder: AnswerFolder | undefined;
  readonly #path: string | undefined;
  readonly #saved: Saved;
  #isChanged = false;
  #writes = 0;

  /** The analysis starts from `files`. `identity` is all else that it depends on, apart from `disk`. */
  constructor(disk: Disk, files: readonly string[], identity: unknown, folder: AnswerFolder | undefined) {
    this.#disk = disk;
    this.#files = files;
    this.#folder = folder;
    const build = folder && thisBuild();
    this.#path = build && join(folder.root, FOLDER, sha256(JSON.stringify([build, files, identity])).slice(0, 32));
    this.#saved = this.#load() ?? { facts: [], answers: new Map() };
  }

  /** `compute` must give plain data, and depend on nothing but `key` and what the constructor was given. */
  get<Answer>(key: string, compute: () => Answer): Answer {
    const { answers } = this.#saved;
    if (!answers.has(key)) {
      answers.set(key, compute());
      this.#isChanged = true;
    }
    return answers.get(key) as Answer;
  }

  /** Says whether it wrote a file. */
  save(): boolean {
    if (!this.#isChanged || !this.#path || !this.#folder?.mayWrite || this.#writes++ >= MOST_WRITES) return false;
    this.#isChanged = false;
    const facts = [...new Set([...this.#saved.facts, ...this.#disk.factsFrom(this.#files)])];
    const body = serialize({ facts, answers: this.#saved.answers } satisfies Saved);
    try {
      if (body.length > MOST_BYTES_EACH) remove(this.#path);
      else writeAtomically(this.#folder.root, this.#path, Buffer.concat([Buffer.from(sha256(body)), body]));
      return true;
    } catch {
      // A full or read-only disk only costs the next run an analysis.
      return false;
    }
  }

  #load(): Saved | undefined {
    if (!this.#path) return undefined;
    try {
      const bytes = readFileSync(this.#path);
      const body = bytes.subarray(CHECKSUM_LENGTH);
      if (bytes.toString("latin1", 0, CHECKSUM_LENGTH) !== sha256(body)) return undefined;
      const saved = deserialize(body) as Saved;
      return this.#disk.confirm(saved.facts) ? saved : undefined;
    } catch {
      return undefined;
    }
  }
}

/** Removes the oldest files beyond the bounds. */
export function trimKept(root: string, mostFiles = MOST_FILES, mostBytes = MOST_BYTES): void {
  try {
    const files = namesIn(join(root, FOLDER)).flatMap((name) => {
      const path = join(root, FOLDER, name);
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats ? { path, size: stats.size, time: stats.mtimeMs } : [];
    });
    let bytes = 0;
    for (const [i, { path, size }] of files.sort((a, b) => b.time - a.time).entries()) {
      if ((bytes += size) > mostBytes || i >= mostFiles) remove(path);
    }
  } catch {
    // The next run that writes tries again.
  }
}

let build: string | undefined;

/** Tells this analysis from any other, even of the same release. Empty if its own code cannot be read. */
function thisBuild(): string {
  try {
    if (build !== undefined) return build;
    const own = fileURLToPath(import.meta.url);
    // Once built, the whole analysis is in one file.
    const code = own.endsWith(".ts") ? readdirSync(dirname(own)).map((name) => join(dirname(own), name)) : [own];
    const parser = createRequire(own).resolve("oxc-parser/package.json");
    const versions = [projectRoot(own), dirname(parser)].map((folder) => readManifest(folder).version);
    build = JSON.stringify([own, process.versions, versions, code.map((file) => sha256(readFileSync(file)))]);
  } catch {
    build = "";
  }
  return build;
}
