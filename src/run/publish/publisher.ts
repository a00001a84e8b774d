// Carries out the calls of `publish` in one run or request. They are junctions, so they run where the run was started,
// whether their sources ran or were cached. `Destination` does the writing.
import { basename, dirname, join, resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { isInstalled } from "../../load/files.js";
import { literalValue } from "../../graph/graph.js";
import { currentIndex } from "../../graph/points.js";
import { axesOf, forEachSource, type Composite, type Node } from "../../model/nodes.js";
import type { Config } from "../../model/types.js";
import { driverOf } from "../../model/workflow-driver.js";
import { isWithin, type Environment } from "../../observe/observations.js";
import { showConfig } from "../../util/known-secrets.js";
import { isPlainObject } from "../../util/objects.js";
import { messageOf, show } from "../../util/text.js";
import { ALWAYS } from "../../values/encode.js";
import { namesIn, statOf } from "../../values/file-digests.js";
import { errorCode, realPathOf } from "../../values/files.js";
import { pack } from "../../values/pack.js";
import type { Outputs } from "../data/outputs.js";
import type { PreparedRun } from "../prepare/prepare.js";
import { Destination, foldersAbove, type Item, type Publishing } from "./destination.js";
import { fieldsOf, nameFor } from "./names.js";

/** One mistake can fail every instance of a sweep. */
const MOST_ERRORS = 5;
const TURN_EVERY_MS = 10;

/** One instance of a call. */
interface Call {
  readonly node: Node;
  /** The sweep point of the paths. Two results are two, even if the store keeps their equal files as one. */
  readonly point: number;
  readonly folder: string;
  readonly destination: Destination;
  /** The name, if a reference gave one. */
  readonly given: readonly unknown[];
  /** By path: the ids of the tasks' folders that it reads. */
  readonly taskFolders: ReadonlyMap<string, string>;
}

interface Claim extends Pick<Call, "node" | "point"> {
  readonly source: string;
  readonly config: Config;
}

/** The requests of a service write one after another, through the same manifests. */
interface Shared {
  readonly destinations: Map<string, Destination>;
  turn: Promise<unknown>;
}

/** By the list of tasks, which is one array for a run, or for all the requests of a service. */
const sharedByRun = new WeakMap<object, Shared>();

export class Publisher implements Publishing {
  private readonly environment: Environment;
  private readonly shared: Shared;
  /** By target. */
  private readonly claims = new Map<string, Claim>();
  /** The targets, by their lower case. */
  private readonly spellings = new Map<string, string>();
  /** The folders that hold what is claimed. */
  private readonly parents = new Set<string>();
  private readonly folders = new Map<string, Destination>();
  private readonly counts = new Map<Node, { published: number; failed: number }>();
  private turnAt = 0;

  /** Without `events` it is a dry run: nothing is written, and a call that would write rejects. */
  constructor(
    private readonly run: PreparedRun,
    private readonly outputs: Outputs,
    private readonly events?: Pick<Publishing, "warn">,
  ) {
    this.environment = run.data.files.environment;
    this.shared = sharedByRun.get(run.tasks) ?? { destinations: new Map(), turn: Promise.resolve() };
    sharedByRun.set(run.tasks, this.shared);
  }

  isClaimed(path: string): boolean {
    return this.claims.has(path) || this.parents.has(path);
  }

  claimedAs(path: string): string | undefined {
    return this.spellings.get(path.toLowerCase());
  }

  warn(message: string): void {
    this.events!.warn(message);
  }

  /** Gives the packed new paths. One call must end before the next starts. */
  async publish(vertex: number): Promise<string | undefined> {
    if (performance.now() > this.turnAt) {
      await nextTurn();
      this.turnAt = performance.now() + TURN_EVERY_MS;
    }
    const { graph, data } = this.run;
    const config = graph.config(vertex);
    const node = graph.locate(vertex);
    const point = currentIndex(axesOf((node.argument as Composite).items[0]));
    const taskFolders = new Map<string, string>();
    const [paths, folder, ...given] = (await this.outputs.evaluate(node.argument, taskFolders)) as unknown[];
    const counts = this.counts.get(node) ?? { published: 0, failed: 0 };
    this.counts.set(node, counts);
    try {
      const destination = this.destinationAt(folder);
      const call = { node, point, folder: folder as string, destination, given, taskFolders };
      const work = this.shared.turn.then(() => this.publishAll(paths, config, call));
      this.shared.turn = work.catch(() => {});
      const published = await work;
      const [first, end] = graph.verticesOf(node);
      if (++counts.published === end - first) await this.pruneForReaders(node);
      return pack(published, data.attachments, undefined, ALWAYS);
    } catch (error) {
      if (this.events && ++counts.failed > MOST_ERRORS) return undefined;
      if (errorCode(error) === undefined) throw error;
      throw new Error(`publish() could not write to ${show(folder)}: ${messageOf(error)}`, { cause: error });
    }
  }

  /** Call when the run has succeeded. Removes what it no longer produces, if it shows all that it does produce. */
  async finish(): Promise<void> {
    if (!this.isWhole()) return;
    // A call in a branch that was not taken, or over an empty sweep, has no instance that would name its folder.
    for (const { kind, argument } of this.run.outline.nodes) {
      const folder = kind === "publish" && literalValue((argument as Composite).items[1]);
      if (typeof folder === "string") this.destinationAt(folder);
    }
    // Inner folders first, which an outer one may then remove.
    for (const destination of [...new Set(this.folders.values())].sort((a, b) => b.path.length - a.path.length)) {
      await destination.prune(this, () => true);
      destination.tidy();
    }
  }

  private isWhole(): boolean {
    const { outline, servesRequests } = this.run;
    if (servesRequests || this.run.needed || !this.events) return false;
    const count = (nodes: readonly Node[]): number => nodes.filter(({ kind }) => kind === "publish").length;
    return driverOf(outline.pipeline) !== undefined || count(outline.wanted) === count(outline.nodes);
  }

  /** A task that waits for a call may list the folder, and must not find what the call made in an earlier run. */
  private async pruneForReaders(node: Node): Promise<void> {
    if (!this.isWhole()) return;
    const readers = new Set([node]);
    for (const later of this.run.outline.wanted)
      if (later.id > node.id) forEachSource(later, (source) => readers.has(source.node) && readers.add(later));
    // In a workflow, every later step waits for it.
    if (!driverOf(this.run.outline.pipeline) && ![...readers].some(({ kind }) => kind === "task")) return;
    for (const destination of this.folders.values())
      await destination.prune(this, ({ call }) => call === node.rule!.name);
  }

  private destinationAt(folder: unknown): Destination {
    if (typeof folder !== "string" || folder === "")
      throw new TypeError(`publish() takes the path of a folder second, but got ${show(folder)}.`);
    const known = this.folders.get(folder);
    if (known) return known;
    const { environment } = this;
    this.run.data.files.inputPaths?.check(folder);
    const path = realPathOf(resolve(environment.cwd, folder));
    if (environment.storeFolder && isWithin(realPathOf(environment.storeFolder), path))
      throw new RangeError(`publish() cannot write to ${show(folder)}, which is in the store. Give another folder.`);
    if (statOf(path)?.isDirectory() === false)
      throw new RangeError(`publish() takes a folder second, but ${show(folder)} is a file. To rename, give a name.`);
    const { name, address, signature } = this.run.outline.pipeline;
    // A pipeline that is read from a file has the origin of whoever read it.
    const module = address.origin && !signature && !isInstalled(address.origin) ? address.origin : undefined;
    const destination =
      this.shared.destinations.get(path) ?? new Destination(path, name, module, environment, this.events !== undefined);
    this.shared.destinations.set(path, destination);
    this.folders.set(folder, destination);
    return destination;
  }

  /** Gives `value` with the new paths. All names are claimed before any file is written. */
  private async publishAll(value: unknown, config: Config, call: Call): Promise<unknown> {
    const { node, destination } = call;
    const groups: Item[][] = [];
    const visit = (item: unknown, at: Config): unknown => {
      if (item === null || item === undefined) return item;
      if (Array.isArray(item)) return item.map((one) => visit(one, at));
      if (!isPlainObject(item)) return this.plan(item, at, call, groups);
      if (Object.keys(item).join() === "value,config" && isPlainObject(item.config))
        return { value: visit(item.value, mergeConfigs(at, item.config as Config)), config: item.config };
      return Object.fromEntries(Object.entries(item).map(([key, one]) => [key, visit(one, at)]));
    };
    const published = visit(value, config);
    for (const items of groups) {
      if (!this.events && !(await destination.holds(items))) throw new Error("It is not published yet.");
      if (!this.events) continue;
      await destination.put(items, node.rule!.name, this);
      const top = items.find(({ path }) => path !== undefined);
      // Whoever gets the path of a folder must find in it only what its source has.
      if (top && top.size === undefined)
        await destination.prune(this, (old) => old.name.startsWith(`${top.name}/`) && old.call === node.rule!.name);
    }
    return published;
  }

  /** Adds to `groups` what is to be written for one path, and gives the new path. */
  private plan(value: unknown, config: Config, call: Call, groups: Item[][]): string {
    const { node, folder, given, taskFolders } = call;
    if (typeof value === "string") this.run.data.files.inputPaths?.check(value);
    const source = typeof value === "string" && value !== "" ? resolve(this.environment.cwd, value) : undefined;
    if (source === undefined || !statOf(source)) {
      const where = this.run.options.queue === undefined ? "" : " on the machine that started the run";
      throw new TypeError(
        `publish() takes paths, but got ${show(value)}, which is no file or folder${where}. ` +
          "Have the task write a file in ctx.dir and return its path, and publish that output.",
      );
    }
    const { naming } = node.rule!;
    // ctx.dir has no name of its own, so what is in it goes straight into the folder.
    const isNameless = taskFolders.has(source);
    if (isNameless && naming === undefined && given.length === 0) {
      for (const name of namesIn(source)) this.plan(join(source, name), config, call, groups);
      return folder;
    }
    const name = nameFor(isNameless ? "" : basename(source), config, naming, given);
    const target = join(call.destination.path, name);
    const real = realPathOf(source);
    if (real !== target && isWithin(real, target))
      throw new RangeError(`publish() cannot put ${show(value)} into ${show(folder)}, which is inside it.`);
    const items = this.itemsAt(source, name, placeIn(taskFolders, source), []);
    for (const item of items) this.claim(item, config, call);
    for (const above of foldersAbove(name)) {
      const path = join(call.destination.path, above);
      const other = this.claims.get(path);
      if (other && !statOf(other.source)?.isDirectory()) throw clash(join(folder, above), other.config, config);
      this.parents.add(path);
    }
    if (real !== target) groups.push([...foldersAbove(name).map((above) => ({ name: above })), ...items]);
    return join(folder, name);
  }

  /** Links are followed, as they would lead into the store or nowhere. */
  private itemsAt(path: string, name: string, from: string | undefined, above: readonly string[]): Item[] {
    const stats = statOf(path);
    if (stats?.isFile()) return [{ name, path, size: stats.size, from }];
    const id = `${stats?.dev} ${stats?.ino}`;
    if (!stats?.isDirectory() || above.includes(id))
      throw new TypeError(`publish() cannot copy ${path}, which is a pipe, a device, or a broken or circular link.`);
    const members = namesIn(path).flatMap((one) =>
      this.itemsAt(join(path, one), `${name}/${one}`, from && `${from}/${one}`, [...above, id]),
    );
    return [{ name, path }, ...members];
  }

  private claim({ name, path, size }: Item, config: Config, { node, point, folder, destination }: Call): void {
    const target = join(destination.path, name);
    const other = this.claims.get(target);
    const isSame = other?.source === path && (other!.node !== node || other!.point === point);
    if ((other && !isSame) || (size !== undefined && this.parents.has(target)))
      throw clash(join(folder, name), other?.config ?? {}, config);
    const twin = this.claimedAs(target);
    if (twin !== undefined && twin !== target && ["win32", "darwin"].includes(process.platform))
      throw new RangeError(
        `${twin} and ${target} would both be published, and this system's disks usually ignore case. ` +
          'Give each its own name with the "name" option.',
      );
    this.claims.set(target, { node, point, source: path!, config });
    this.spellings.set(target.toLowerCase(), target);
  }
}

function clash(target: string, first: Config, second: Config): Error {
  const known = new Map(fieldsOf(first));
  const field = fieldsOf(second).find(([path, value]) => known.has(path) && !Object.is(known.get(path), value))?.[0];
  const which = field ? `, at ${showConfig(first)} and at ${showConfig(second)}` : "";
  const fix = field ? `, as in publish(path, folder, { name: "{${field}}/{name}" })` : ' with the "name" option';
  return new RangeError(`Two results would both be published as ${target}${which}. Give each its own name${fix}.`);
}

function mergeConfigs(outer: Config, inner: Config): Config {
  const nodes = Object.keys({ ...outer, ...inner });
  return Object.fromEntries(nodes.map((node) => [node, { ...outer[node], ...inner[node] }]));
}

/** The id of the task's folder that holds `path`, and the way from there. */
function placeIn(taskFolders: ReadonlyMap<string, string>, path: string): string | undefined {
  for (let at = path; at !== dirname(at); at = dirname(at))
    if (taskFolders.has(at)) return taskFolders.get(at)! + path.slice(at.length);
  return undefined;
}
