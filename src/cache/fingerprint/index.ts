import { basename } from "node:path";
import { entryFile, isInstalled } from "../../load/files.js";
import type { Frame, Site } from "../../model/site.js";
import type { Coverage } from "../../observe/coverage.js";
import { once } from "../../util/objects.js";
import { projectRoot } from "../project.js";
import { Analysis, SharedAnalysis, type InlineView, type Place, type Query, type Roots } from "./analysis.js";
import { Captures, type Captured } from "./captures.js";
import { shortHash } from "./digest.js";
import { Disk } from "./disk.js";
import type { Doubt } from "./doubts.js";
import { KeptAnswers, trimKept, type AnswerFolder } from "./kept.js";
import type { LateWrite } from "./late-writes.js";
import { readLiveFunction } from "./live-function.js";
import { memoize } from "./memoize.js";
import { sha256 } from "./normal-form.js";
import { isOwnFile } from "./packages.js";
import { preloadsIn } from "./preloads.js";

export type { Doubt, LateWrite };

export interface Definition {
  kind: "task" | "codec";
  name: string;
  site: Site;
  /** How many earlier definitions of this name have the same `site.origin`. */
  ordinal: number;
  /** The live functions: `fn` and `setup`, or `encode` and `decode`. */
  functions: readonly Function[];
}

export interface Fingerprint {
  /** SHA-256, in hexadecimal. */
  digest: string;
  /** A short hash for each thing that the digest covers, under a label such as "tokenize in text.ts". */
  parts: Record<string, string>;
  /** The digest by `Reach.former`, where it can differ. */
  formerDigest?: () => string;
  /** Set if the digest may stay the same when the code changes. */
  doubt?: Doubt;
}

/** What the definitions that were made through the same files have in common. */
interface FileGroup {
  readonly roots: Roots;
  readonly kept: KeptAnswers;
  /** Parses all that the files reach, so it is called only for an answer that was not kept. */
  readonly analysis: () => Analysis;
  readonly captures: () => Captures;
}

/** A definition, once its captured values are known. */
interface Reading {
  readonly group: FileGroup;
  readonly place: Place;
  readonly captured: Captured;
  readonly query: Query;
  /** The same for all definitions whose walks start alike. */
  readonly key: string;
}

const NOTHING_CAPTURED: Captured = { values: new Map(), settled: [], isComplete: true };

/** Fingerprints the code of tasks and codecs. Make one for each run: it reads each file once and never again. */
export class CodeReader {
  readonly #disk = new Disk();
  readonly #shared = new SharedAnalysis(this.#disk);
  readonly #allKept: KeptAnswers[] = [];
  readonly #inlineViews = memoize((_group: FileGroup) => new Map<string, InlineView>());
  readonly #entry: () => string | undefined;
  readonly #folder: AnswerFolder | undefined;

  /** The exact text of each local file that was read, by absolute path. */
  readonly sources: ReadonlyMap<string, string> = this.#disk.sources;

  /** `entry` gives the file in which a main guard is true. */
  constructor(entry: () => string | undefined = entryFile, folder?: AnswerFolder) {
    this.#entry = once(entry);
    this.#folder = folder;
  }

  /** Gives `undefined` if the defining source cannot be read, as in `node -e` or the REPL. */
  fingerprint(definition: Definition): Fingerprint | undefined {
    const { name, ordinal } = definition;
    const reading = this.#read(definition);
    if (!reading) return undefined;
    const { group, place, captured, query, key } = reading;
    const { kept, analysis, roots } = group;
    const summary = kept.get(`summary ${key}`, () => {
      const { parts, ...rest } = analysis().summary(query);
      return { ...rest, partsJson: JSON.stringify(parts) };
    });
    // There can be thousands, and they are needed only to say what has changed.
    const partsOf = once(() => {
      const parts = JSON.parse(summary.partsJson) as Record<string, string>;
      const [file] = roots.local;
      if (file !== undefined && summary.own) {
        const label = `${name} in ${basename(file)}`;
        parts[label] = label in parts ? shortHash(parts[label] + summary.own) : summary.own;
      }
      for (const [variable, hash] of captured.values) parts[`captured ${variable}`] = shortHash(hash);
      return parts;
    });
    // Where neither code nor values tell two definitions apart, their names and order must.
    const identity = place.isExact && captured.isComplete ? [] : [name, ordinal];
    const digestOf = (digest: string) => sha256(JSON.stringify([digest, [...captured.values], identity]));
    const formerDigest = () => digestOf(kept.get(`former ${key}`, () => analysis().formerDigest(query)));
    const doubt = captured.hidden === undefined ? summary.doubt : hiddenCapture(captured.hidden);
    return {
      digest: digestOf(summary.digest),
      get parts() {
        return partsOf();
      },
      formerDigest,
      ...(doubt && { doubt }),
    };
  }

  /** Where the code that the fingerprint covers is. `setupState` names the task's `ctx.state`, if it has one. */
  coverage(definition: Definition, setupState?: string): Coverage | undefined {
    const reading = this.#read(definition);
    if (!reading) return undefined;
    const { group, query, key } = reading;
    return group.kept.get(`coverage ${key} ${setupState}`, () => group.analysis().coverage(query, setupState));
  }

  /** Never kept: it depends on the working folder, and on whatever files the code's strings may name. */
  inlineView(definition: Definition): InlineView | undefined {
    const reading = this.#read(definition);
    if (!reading) return undefined;
    const { group, query, key } = reading;
    const views = this.#inlineViews(group);
    if (!views.has(key)) views.set(key, group.analysis().inlineView(query));
    return views.get(key);
  }

  /** A write to something that the task reads, which this process makes and workers do not. */
  lateWrite({ kind, name, site }: Definition): LateWrite | undefined {
    const group = this.#groupOf(JSON.stringify(filesUpToOrigin(site)));
    if (!group?.kept.get("may start runs", () => group.analysis().mayStartRuns)) return undefined;
    const call = { kind, name, frames: localFrames(site) };
    const { id, isExact } = placeOf(call, group);
    if (!isExact) return undefined;
    return group.kept.get(`late write ${id} ${this.#entry()}`, () => group.analysis().lateWrite(call));
  }

  /** Writes down what was worked out since the last call, for later runs. */
  save(): void {
    const written = this.#allKept.filter((kept) => kept.save());
    if (this.#folder && written.length > 0) trimKept(this.#folder.root);
  }

  readonly #groupOf = memoize((key: string): FileGroup | undefined => {
    const files = JSON.parse(key) as string[];
    const [innermost] = files;
    const isReadable = (file: string) => this.#disk.read(file) !== undefined;
    if (innermost === undefined || !isReadable(innermost)) return undefined;
    // Packages further out than local code are loaders and test runners, or are reached through the source anyway.
    const firstLocal = files.findIndex((file) => !isInstalled(file));
    const installed = files.slice(0, firstLocal < 0 ? 1 : firstLocal);
    const local = files.filter((file) => !isInstalled(file) && isReadable(file));
    const project = projectRoot(local.at(-1) ?? innermost);
    const roots = { local, installed, preloads: preloadsIn(project), project };
    const kept = new KeptAnswers(this.#disk, [...local, ...installed, ...roots.preloads], roots, this.#folder);
    this.#allKept.push(kept);
    const analysis = once(() => new Analysis(roots, this.#shared, (file) => file === this.#entry()));
    const captures = once(() => {
      const names = kept.get("names", () => analysis().variables.names());
      return new Captures(project, names, {
        isCapturable: (name) => kept.get(`capturable ${name}`, () => analysis().variables.isCapturable(name)),
        readText: (text) => kept.get(`function ${sha256(text)}`, () => readLiveFunction(text, names.all)),
      });
    });
    return { roots, kept, analysis, captures };
  });

  #read({ kind, name, site, functions }: Definition): Reading | undefined {
    const group = this.#groupOf(JSON.stringify(filesUpToOrigin(site)));
    if (!group) return undefined;
    const call = { kind, name, frames: localFrames(site) };
    const place = placeOf(call, group);
    const { captures, variables } = place;
    let captured = NOTHING_CAPTURED;
    if (captures === "known") captured = group.captures().readKnown(functions, variables);
    else if (captures === "unknown") captured = group.captures().readUnknown(functions);
    const needsStack = captured.settled.length < variables.length;
    const stack = needsStack
      ? group.kept.get(`stack ${JSON.stringify([name, call.frames()])}`, () => group.analysis().stackId(call))
      : "";
    const query = { ...call, needsStack, settled: captured.settled };
    return { group, place, captured, query, key: `${place.id} ${stack} ${captured.settled.join()}` };
  }
}

/** Most calls are found by name alone. For the others, `undefined` is kept under the name, and the position counts. */
function placeOf(call: Pick<Query, "kind" | "name" | "frames">, { kept, analysis }: FileGroup): Place {
  const key = `place ${JSON.stringify([call.kind, call.name])}`;
  const byName = kept.get(key, () => {
    let usesFrames = false;
    const frames = () => {
      usesFrames = true;
      return call.frames();
    };
    const place = analysis().place({ ...call, frames });
    return usesFrames ? undefined : place;
  });
  return byName ?? kept.get(`${key} ${JSON.stringify(call.frames())}`, () => analysis().place(call));
}

function hiddenCapture(variable: string): Doubt {
  return {
    cause: `it captures ${variable}, and this runtime has no inspector that shows captured values`,
    fix: "Pass the value as an input, or run on Node with its inspector.",
  };
}

/** Frames are costly, so they are read at most once, and only on demand. */
function localFrames(site: Site): () => readonly Frame[] {
  return once(() => site.frames().filter(({ file }) => !isInstalled(file) && !isOwnFile(file)));
}

/** Files beyond the origin only imported it. A worker does not load them. */
function filesUpToOrigin({ files, origin }: Site): string[] {
  const end = origin === undefined ? files.length : files.lastIndexOf(origin) + 1;
  const used = end > 0 || origin === undefined ? files.slice(0, end) : [...files, origin];
  return [...new Set(used)].filter((file) => !isOwnFile(file));
}
