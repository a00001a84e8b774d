import { join } from "node:path";
import { CHECKPOINTS, readCheckpointName } from "../../cache/checkpoints.js";
import { decodeEntry } from "../../cache/entry.js";
import { listKeptFolders } from "../../cache/kept-folders.js";
import { namesIn, sizeOnDisk } from "../../store/disk.js";
import { isLater, readJson } from "../../store/documents.js";
import type { Store, StoredFile } from "../../store/store.js";
import { attachmentsOf } from "../../values/outputs.js";
import { endOf, keysByScope } from "../entries.js";
import { DETACHED, OUTCOME_VERSION, outcomeHeadOf, OUTPUT_FILE, RECORDS, SUMMARIES } from "../format.js";
import { RunRecord } from "../record.js";
import { readRuns, runIdsIn, type RecordedRun } from "../runs.js";

// A store's folder may hold the user's files too, so only names that millrace makes are taken for its own.
const SCOPE = /^[0-9a-f]{12}-[0-9a-f]{32}$/;
const FILE_ID = /^[0-9a-f]{64}(\.dir|\.input|-[0-9a-f]+\+\d+(\.shared)?)$/;
const DETACHED_PART = /^detached\/([0-9a-z]{10})\/(cancel|outcome|result-\d+)$/;
const isLogFile = (name: string): boolean => /^worker-\d+\.log$/.test(name) || name === OUTPUT_FILE;

/** Results are read this many at a time, so that long ones are never all in memory. */
const SLICE = 4096;

export interface ResultItem {
  readonly kind: "results";
  readonly scope: string;
  readonly key: string;
  readonly bytes: number;
  readonly files: readonly string[];
  /** When it was computed. */
  readonly time: number;
  /** The keys of the results for earlier states of what its task read. A run finds those only through this one. */
  readonly earlier: readonly string[] | undefined;
  lastUse: number;
  /** The id of the one recorded run that uses it, or else "none" or "several". */
  usedBy: string;
}

export interface RunItem {
  readonly kind: "runs";
  readonly id: string;
  /** Absent if its summary is lost or damaged. */
  readonly run: RecordedRun | undefined;
  readonly logFiles: readonly string[];
  readonly bytes: number;
  readonly lastUse: number;
}

/** The checkpoints of one instance. One with a key has a `scope`, and any other a `runId`. */
interface CheckpointItem {
  readonly kind: "checkpoints";
  readonly folder: string;
  readonly scope: string | undefined;
  readonly runId: string | undefined;
  bytes: number;
  /** The recorded runs that have its scope, newest first. */
  readonly runs: readonly RecordedRun[];
  readonly lastUse: number;
}

export type Item = ResultItem | RunItem | CheckpointItem;

function noteUse(item: ResultItem, time: number, by: string): void {
  item.lastUse = Math.max(item.lastUse, time);
  if (by !== "none") item.usedBy = item.usedBy === "none" || item.usedBy === by ? by : "several";
}

/** All that millrace has written to a store, with sizes and times of last use. */
export class Inventory {
  readonly items: Item[] = [];
  runs: RecordedRun[] = [];
  files: StoredFile[] = [];
  /** The folders of tasks with `keepDir`. Each goes with its instance's checkpoints, whose size includes it. */
  readonly keptFolders: { readonly path: string; readonly item: Item | undefined }[] = [];
  /** Set if a later release has stored results, whose files we cannot tell. */
  hasUnknownResults = false;
  /** Set if a later release has recorded runs, whose checkpoints we cannot tell. */
  private hasUnknownRuns = false;
  private readonly results = new Map<string, Map<string, ResultItem>>();

  private constructor(private readonly store: Store) {}

  static async take(store: Store): Promise<Inventory> {
    const inventory = new Inventory(store);
    inventory.files = (await store.listFiles()).filter(({ id }) => FILE_ID.test(id));
    for (const scope of await store.listScopes()) {
      if (SCOPE.test(scope)) await inventory.addResults(scope);
      else inventory.hasUnknownResults ||= await store.hasResults(scope);
    }
    await inventory.addRuns();
    inventory.noteUsesOfEarlier();
    await inventory.addCheckpoints();
    return inventory;
  }

  get scopes(): string[] {
    return [...this.results.keys()];
  }

  private async addResults(scope: string): Promise<void> {
    const byKey = new Map<string, ResultItem>();
    this.results.set(scope, byKey);
    const all = await this.store.listKeys(scope);
    for (let at = 0; at < all.length; at += SLICE) {
      const keys = all.slice(at, at + SLICE);
      for (const [i, stored] of (await this.store.getResults(scope, keys)).entries()) {
        const entry = decodeEntry(stored);
        this.hasUnknownResults ||= stored !== undefined && !entry;
        if (!entry) continue;
        const key = keys[i]!;
        const bytes = key.length + stored!.length;
        const files = attachmentsOf(entry.outputs);
        const { time, earlier } = entry;
        const item: ResultItem = {
          kind: "results",
          scope,
          key,
          bytes,
          files,
          time,
          earlier,
          lastUse: time,
          usedBy: "none",
        };
        byKey.set(key, item);
        this.items.push(item);
      }
    }
  }

  private async addRuns(): Promise<void> {
    const { store } = this;
    const ids = new Set([...(await runIdsIn(store, RECORDS)), ...(await runIdsIn(store, SUMMARIES))]);
    const detachedBytes = new Map<string, number>();
    for (const name of await store.listDocuments(DETACHED)) {
      const [, id] = DETACHED_PART.exec(name) ?? [];
      if (!id) continue;
      ids.add(id);
      detachedBytes.set(id, (detachedBytes.get(id) ?? 0) + (await this.sizeOf(name)));
    }
    const { runs, later } = await readRuns(store);
    this.runs = runs;
    this.hasUnknownRuns = later.length > 0;
    // The run of a later release is not ours to judge.
    for (const id of later) ids.delete(id);
    const byId = new Map(this.runs.map((run) => [run.id, run]));
    for (const id of ids) {
      const run = byId.get(id);
      const record = await RunRecord.load(store, id);
      if (run) this.noteUses(run, record);
      const outcome = detachedBytes.has(id) ? await readJson(store, outcomeHeadOf(id)) : undefined;
      if (record.isLater || isLater(outcome, OUTCOME_VERSION)) continue;
      const logDir = run?.logDir ?? (store.directory && join(store.directory, "logs", id));
      // A shared store's summaries were written by others, and must not point us at just any folder.
      const logFiles =
        logDir && logDir.endsWith(join("logs", id))
          ? namesIn(logDir).flatMap((name) => (isLogFile(name) ? join(logDir, name) : []))
          : [];
      const documents = record.size + (detachedBytes.get(id) ?? 0) + (await this.sizeOf(`${SUMMARIES}/${id}`));
      const bytes = logFiles.reduce((sum, file) => sum + sizeOnDisk(file), documents);
      this.items.push({ kind: "runs", id, run, logFiles, bytes, lastUse: run?.updatedAt ?? 0 });
    }
  }

  private noteUses(run: RecordedRun, record: RunRecord): void {
    const end = endOf(run);
    for (const [scope, { keys }] of keysByScope(record, record.instances())) {
      for (const key of keys) {
        const item = this.results.get(scope)?.get(key);
        if (!item) continue;
        // What was under that key then may have moved to a key of its own since.
        const moved = item.time > end ? this.earlierOf(item).find(({ time }) => time <= end) : undefined;
        noteUse(moved ?? item, run.updatedAt, run.id);
      }
    }
  }

  /** To use an earlier result is also to use the latest, which leads to it. */
  private noteUsesOfEarlier(): void {
    for (const item of this.items) {
      if (item.kind !== "results" || !item.earlier) continue;
      for (const { lastUse, usedBy } of this.earlierOf(item)) noteUse(item, lastUse, usedBy);
    }
  }

  private earlierOf({ scope, earlier = [] }: ResultItem): ResultItem[] {
    return earlier.flatMap((key) => this.results.get(scope)!.get(key) ?? []);
  }

  private async addCheckpoints(): Promise<void> {
    const byFolder = new Map<string, CheckpointItem>();
    for (const name of await this.store.listDocuments(CHECKPOINTS)) {
      const { folder, runId, scope } = readCheckpointName(name) ?? {};
      if (!folder) continue;
      let item = byFolder.get(folder);
      if (!item) {
        const runs = scope ? this.runs.filter(({ callees }) => callees.some((callee) => callee.scope === scope)) : [];
        if (runs.length === 0 && this.hasUnknownRuns) continue;
        const lastUse = runs.reduce((latest, { updatedAt }) => Math.max(latest, updatedAt), 0);
        byFolder.set(folder, (item = { kind: "checkpoints", folder, scope, runId, bytes: 0, runs, lastUse }));
        this.items.push(item);
      }
      item.bytes += await this.sizeOf(name);
    }
    for (const { path, scope, key } of listKeptFolders(this.store)) {
      const item = byFolder.get(`${CHECKPOINTS}/${scope}/${key}`);
      if (item) item.bytes += sizeOnDisk(path);
      this.keptFolders.push({ path, item });
    }
  }

  private async sizeOf(document: string): Promise<number> {
    return (await this.store.readDocument(document))?.length ?? 0;
  }
}
