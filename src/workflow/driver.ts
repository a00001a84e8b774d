import type { Session, WorkflowDriver } from "../model/workflow-driver.js";
import { Secrets } from "../util/known-secrets.js";
import { suggest } from "../util/text.js";
import { Context, type Run } from "./context.js";
import type { Failure } from "./failure.js";
import { allNodes, type StepNode } from "./node.js";
import { Scope } from "./scope.js";

type Inputs = Record<string, unknown>;

/** What the caller gets, and the command prints. */
function outputsOf(context: Context, listed: readonly string[] | undefined, inputs: Inputs): Inputs {
  const { scope, secrets } = context;
  const names = (listed ?? scope.names()).filter((name) => scope.has(name));
  const outputs = Object.fromEntries(names.map((name) => [name, secrets.mask(name, scope.get(name))]));
  // Whoever passed a secret in has it already. A masked result, on the other hand, may come as a surprise.
  const masked = names.filter((name) => !Object.hasOwn(inputs, name) && !Object.is(outputs[name], scope.get(name)));
  if (masked.length > 0) {
    context.log("info", `Masked secrets in ${masked.join(", ")}. The "reveal" option lists names that are no secrets.`);
  }
  return outputs;
}

/** Interprets a workflow's steps on the main thread. Tasks and pipelines go to the session, and so to the pool. */
export function driverFor(
  root: StepNode,
  listed: readonly string[] | undefined,
  declared: readonly string[] | undefined,
): WorkflowDriver {
  const nodes = allNodes(root);
  const revealed = new Set(nodes.flatMap((node) => node.reveal ?? []));

  return {
    parts: [...new Set(nodes.flatMap((node) => node.part ?? []))],

    revealed,

    check(inputs) {
      const problems = nodes.flatMap((node) => node.check?.() ?? []);
      const given = new Map(Object.entries(inputs));
      for (const name of given.keys()) {
        if (declared && !declared.includes(name))
          problems.push(`"${root.name}" has no input "${name}". ${suggest(name, declared, "inputs")}`);
      }
      root.precheck!({ inputs: given, promised: new Set(), problems, secrets: new Secrets(inputs, revealed) });
      return [...new Set(problems)];
    },

    async drive(session: Session, inputs) {
      const { secrets } = session;
      const run: Run = { name: root.name, session, secrets, waiting: new Set(), turnStarted: performance.now() };
      const context = new Context(run, new Scope(secrets, root.name), [root.name], root);
      const stopWaiting = (): void => run.waiting.forEach((giveUp) => giveUp());
      session.signal.addEventListener("abort", stopWaiting);
      let failure: Failure | undefined;
      try {
        for (const [name, value] of Object.entries(inputs)) if (value !== undefined) context.scope.set(name, value);
        await root.run(context);
      } catch (thrown) {
        failure = context.toFailure(thrown);
      }
      session.signal.removeEventListener("abort", stopWaiting);
      try {
        return { outputs: outputsOf(context, listed, inputs), failure: failure?.report(secrets) };
      } catch (thrown) {
        // A getter in a variable has thrown, so none of the variables can be shown.
        return { outputs: {}, failure: (failure ?? context.toFailure(thrown)).redacted(secrets) };
      }
    },
  };
}
