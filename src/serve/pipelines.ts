// The pipelines that a server may run, and their warm workers. A request picks one by name, and that name is only ever
// looked up: it is never taken for a path.
import { loadPipeline, savedIdIn, type FileFlags } from "../api/pipeline-file.js";
import { open } from "../api/run.js";
import { partIn } from "../compose/parts.js";
import { pipelineIn } from "../model/pipeline-argument.js";
import { pipelineCollection } from "../saved/pipelines.js";
import { hasAggregates } from "../service/aggregates.js";
import { surveyService } from "../service/survey.js";
import type { Service } from "../service/types.js";
import { InvalidError } from "../util/errors.js";
import { messageOf, show, suggest } from "../util/text.js";
import { HttpError } from "./errors.js";
import { inputsOf, type Input } from "./inputs.js";

/** Each has workers of its own, and a store may hold any number. */
const MOST_WARM_SAVED = 4;

export interface Served extends Pick<FileFlags, "tasks" | "var"> {
  /** What requests call it. */
  readonly name: string;
  /** As for `millrace run`. */
  readonly file: string;
  readonly pipeline: unknown;
  readonly inputs: ReadonlyMap<string, Input>;
  /** Of one that was found in the store. */
  readonly savedAt?: number;
}

/** Closing a service would lose what its aggregates have collected, and the next flush would not say so. */
function mayBeClosed({ savedAt, pipeline }: Served): boolean {
  return savedAt !== undefined && !hasAggregates(surveyService(pipelineIn(pipeline), {}, []).known);
}

async function load(file: string, flags: FileFlags): Promise<Served> {
  const pipeline = await loadPipeline(file, flags);
  const part = partIn(pipeline, file);
  return { name: part.name, file, tasks: flags.tasks, var: flags.var, pipeline, inputs: await inputsOf(part) };
}

export async function loadServed(files: readonly string[], flags: FileFlags): Promise<Map<string, Served>> {
  const served = new Map<string, Served>();
  const isData = (file: string): boolean => /\.(ya?ml|json)$/i.test(file);
  for (const file of new Set(files)) {
    // Among several files, --tasks and --var are for those that can use them.
    const one = await load(file, isData(file) || !files.some(isData) ? flags : { store: flags.store });
    const other = served.get(one.name);
    if (other)
      throw new InvalidError(
        `${other.file} and ${file} both have a pipeline "${one.name}". Requests go by that name, so rename one.`,
      );
    served.set(one.name, one);
  }
  return served;
}

export class Pipelines {
  private readonly saved = new Map<string, Served>();
  private readonly services = new Map<Served, Promise<Service<object, object>>>();
  private readonly closing = new Set<Promise<void>>();
  private readonly stop = new AbortController();

  constructor(
    readonly given: ReadonlyMap<string, Served>,
    private readonly store: string | undefined,
    private readonly settings: object,
  ) {}

  /** `saved:ID`, or the id alone unless a given pipeline has that name. */
  async find(name: string): Promise<Served> {
    const given = this.given.get(name);
    if (given) return given;
    const [id, ids] = [savedIdIn(name) ?? name, await this.savedIds()];
    if (ids.includes(id)) return this.loadSaved(id);
    const known = [...this.given.keys(), ...ids.map((one) => `saved:${one}`)];
    const hint =
      known.length > 0 ? suggest(name, known, "pipelines") : "The server was given no file, and only shows the store.";
    throw new HttpError(404, `No pipeline ${show(name)} is served. ${hint}`, "pipeline");
  }

  async savedIds(): Promise<string[]> {
    if (this.given.size === 0 || this.store === "memory") return [];
    return (await pipelineCollection(this.store).list()).map(({ id }) => id);
  }

  /** Workers start at the first request, since a pipeline that is only submitted has no use for them. */
  serviceFor(served: Served): Promise<Service<object, object>> {
    let service = this.services.get(served);
    if (service) return service;
    const warmSaved = [...this.services.keys()].filter(mayBeClosed);
    if (mayBeClosed(served) && warmSaved.length >= MOST_WARM_SAVED) this.closeService(warmSaved[0]!);
    const options = { ...this.settings, store: this.store, quiet: true, signal: this.stop.signal };
    service = (open(served.pipeline as never, options) as Promise<Service<object, object>>).catch((error: unknown) => {
      this.services.delete(served);
      throw new HttpError(500, messageOf(error));
    });
    this.services.set(served, service);
    return service;
  }

  /** Cancels the requests that are left. */
  async close(): Promise<void> {
    this.stop.abort();
    for (const served of this.services.keys()) this.closeService(served);
    await Promise.all(this.closing);
  }

  private async loadSaved(id: string): Promise<Served> {
    const { savedAt } = await pipelineCollection(this.store).get(id);
    const name = `saved:${id}`;
    if (this.saved.get(id)?.savedAt === savedAt) return this.saved.get(id)!;
    const loaded = { ...(await load(name, { store: this.store })), name, savedAt };
    // Another request may have loaded it meanwhile.
    const old = this.saved.get(id);
    if (old?.savedAt === savedAt) return old;
    if (old) this.closeService(old);
    this.saved.set(id, loaded);
    return loaded;
  }

  private closeService(served: Served): void {
    const closed: Promise<void> = Promise.resolve(this.services.get(served))
      .then((service) => service?.close())
      .catch(() => {})
      .finally(() => this.closing.delete(closed));
    this.closing.add(closed);
    this.services.delete(served);
  }
}
