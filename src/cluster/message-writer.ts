import type { Scope } from "../cache/scope.js";
import { textsOf } from "../context/texts.js";
import type { BatchSource, ExecutorSetup, OutgoingBatch } from "../executor/executor.js";
import type { TaskDefinition } from "../model/definitions.js";
import type { Callee } from "../model/nodes.js";
import { groupSettings, hookTasks } from "../pool/groups.js";
import { describeThrown, fault } from "../values/failure.js";
import { FileSender } from "./file-sender.js";
import { groupMessageOf, WIRE_VERSION, type BatchMessage } from "./wire.js";

const MOST_WITH_OWNERS = 16;

/** Writes a run's batches as messages, which need nothing that an agent may have been sent before. */
export class MessageWriter {
  private readonly codes = new Map<TaskDefinition, Scope | undefined>();

  readonly files: FileSender;

  constructor(private readonly setup: ExecutorSetup) {
    this.files = new FileSender(setup);
  }

  /** What an agent's version of the task must equal. */
  codeOf(task: TaskDefinition): Scope | undefined {
    if (!this.codes.has(task)) this.codes.set(task, this.setup.scopes!.of(task, false));
    return this.codes.get(task);
  }

  /** Stops the run if a file that an agent has asked for cannot be uploaded. */
  async write(source: BatchSource, outgoing: OutgoingBatch): Promise<BatchMessage> {
    const message = this.withoutFiles(source, outgoing);
    const { vertices, steps } = outgoing;
    if (!steps.files?.length) return message;
    const inKeys = new Set(vertices.flatMap((vertex) => source.filesInKeyOf(vertex).map(([path]) => path)));
    try {
      return { ...message, files: await this.files.describe(steps.files, inKeys) };
    } catch (error) {
      source.abort(fault("StoreError", describeThrown(error).message));
      return message;
    }
  }

  /** The tasks of one route are in the same group. */
  private workersFor({ options: { group } }: TaskDefinition): Pick<BatchMessage, "onStart" | "group"> {
    const { pipeline, options } = this.setup;
    const settings =
      group === undefined ? undefined : groupSettings(group, pipeline.groups ?? {}, options.groups ?? {}, []);
    const hooks = [...hookTasks(options.onStart), ...hookTasks(settings?.onStart)];
    return {
      onStart: hooks.map((hook) => ({ name: hook.name, code: this.codeOf(hook)?.name ?? "" })),
      group: settings && groupMessageOf(settings),
    };
  }

  private withoutFiles(source: BatchSource, { vertices, steps, boxMs }: OutgoingBatch): BatchMessage {
    const { graph } = source;
    const nodes = new Set(vertices.map((vertex) => graph.nodeOf[vertex]!));
    const callees = new Set<Callee>([...nodes].map(({ callee }) => callee!));
    const layouts = new Set([...nodes].map((node) => graph.configs.of(node)));
    for (const id of layouts) for (const parent of graph.configs.layouts[id]!.parents) layouts.add(parent);
    const owners = (vertices.length <= MOST_WITH_OWNERS ? vertices : []).flatMap((vertex) => {
      const owner = source.checkpointsOf(vertex).ownerOf(vertex);
      // A forced instance starts afresh only once.
      const forced = source.attemptOf(vertex) === 1 && owner?.forced === true;
      return owner ? [[vertex, { ...owner, forced }] as const] : [];
    });
    return {
      version: WIRE_VERSION,
      run: this.setup.names,
      context: textsOf(this.setup.options.context),
      callees: [...callees].map(({ id, path, task }) => ({
        id,
        path,
        name: task.name,
        code: this.codeOf(task)?.name ?? "",
      })),
      ...this.workersFor(source.calleeAt(vertices[0]!).task),
      calls: vertices.map((vertex) => source.calleeAt(vertex).id),
      plans: [...layouts].map((id) => [id, graph.configs.layouts[id]!]),
      steps: Buffer.from(steps.bytes.buffer, steps.bytes.byteOffset, steps.bytes.length).toString("base64"),
      boxMs,
      needed: [...(steps.needed ?? [])],
      files: [],
      cwd: this.setup.environment.cwd,
      project: this.setup.environment.project,
      owners,
    };
  }
}
