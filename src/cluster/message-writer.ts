import type { Scope } from "../cache/scope.js";
import { textsOf } from "../context/texts.js";
import type { TaskDefinition } from "../model/definitions.js";
import type { Callee } from "../model/nodes.js";
import type { Tenant } from "../run/client.js";
import type { Steps } from "../run/data/step-writer.js";
import type { Works } from "../run/parts.js";
import { WIRE_VERSION, type BatchMessage } from "./wire.js";

const MOST_WITH_OWNERS = 16;

/** Writes a run's batches as orders, which need nothing that an agent may have been sent before. */
export class MessageWriter {
  private readonly codes = new Map<TaskDefinition, Scope | undefined>();

  constructor(private readonly works: Omit<Works, "crew">) {}

  /** What an agent's version of the task must equal. */
  codeOf(task: TaskDefinition): Scope | undefined {
    if (!this.codes.has(task)) this.codes.set(task, this.works.policies.scopes!.of(task, false));
    return this.codes.get(task);
  }

  write(tenant: Tenant, vertices: readonly number[], steps: Steps, boxMs: number): BatchMessage {
    const { graph, literals, options } = tenant.plan;
    const nodes = new Set(vertices.map((vertex) => graph.nodeOf[vertex]!));
    const callees = new Set<Callee>([...nodes].map(({ callee }) => callee!));
    const plans = new Set([...nodes].map((node) => graph.configs.of(node)));
    for (const id of plans) for (const parent of graph.configs.layouts[id]!.parents) plans.add(parent);
    const readingFiles = literals.readFiles.size > 0 ? vertices : [];
    const owners = (vertices.length <= MOST_WITH_OWNERS ? vertices : []).flatMap((vertex) => {
      const owner = tenant.keeper.checkpoints.ownerOf(vertex);
      // A forced instance starts afresh only once.
      const forced = tenant.scheduler.attemptOf(vertex) === 1 && owner?.forced === true;
      return owner ? [[vertex, { ...owner, forced }] as const] : [];
    });
    return {
      version: WIRE_VERSION,
      run: this.works.names,
      context: textsOf(options.context),
      callees: [...callees].map(({ id, path, task }) => ({
        id,
        path,
        name: task.name,
        code: this.codeOf(task)?.name ?? "",
      })),
      calls: vertices.map((vertex) => tenant.calleeAt(vertex).id),
      plans: [...plans].map((id) => [id, graph.configs.layouts[id]!]),
      steps: Buffer.from(steps.bytes.buffer, steps.bytes.byteOffset, steps.bytes.length).toString("base64"),
      boxMs,
      needed: [...(steps.needed ?? [])],
      files: [...new Map(readingFiles.flatMap((vertex) => tenant.filesInKeyOf(vertex)))],
      owners,
    };
  }
}
