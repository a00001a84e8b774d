import { loadPipeline, type FileFlags } from "../../api/pipeline-file.js";
import { runAgent, type AgentOptions } from "../../cluster/agent/agent.js";
import { IDLE_VARIABLE } from "../../config/variables.js";
import { registry, type Definition } from "../../model/definitions.js";
import { InvalidError } from "../../util/errors.js";
import { messageOf, show } from "../../util/text.js";
import { hideSecretArguments } from "../daemon.js";
import { cancelOnInterrupt } from "../interrupt.js";
import { toAge } from "../units.js";

type Flags = Omit<FileFlags, "store"> & Omit<AgentOptions, "signal">;

function idleTimeoutOfVariable(): number | undefined {
  const text = process.env[IDLE_VARIABLE];
  try {
    return text ? toAge(text.trim()) : undefined;
  } catch (error) {
    throw new InvalidError(`${IDLE_VARIABLE} cannot be ${show(text)}. ${messageOf(error)}`);
  }
}

export async function startAgent(file: string, { tasks, var: variables, ...options }: Flags): Promise<void> {
  hideSecretArguments("worker");
  const idleTimeoutMs = options.idleTimeoutMs ?? idleTimeoutOfVariable();
  if (idleTimeoutMs === 0)
    throw new InvalidError("With an idle timeout of 0, the agent would leave before any work. Leave it out to stay.");
  const defined = (registry.byId = new Map<string, Definition>());
  const pipeline = await loadPipeline(file, { tasks, var: variables, store: options.store });
  registry.byId = undefined;
  const hooks = [...defined.values()].filter((definition) => definition.kind === "task");
  await runAgent(pipeline, { ...options, idleTimeoutMs, hooks, signal: cancelOnInterrupt().signal });
}
