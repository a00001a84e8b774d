// Calls to V8's inspector from within the thread that it inspects. Such a session answers before `post` returns.
import type * as Inspector from "node:inspector";

const HANDOVER = "millrace.inspected";

export function post<Reply>(session: Inspector.Session, method: string, parameters: object = {}): Reply {
  let answer: [Error | null, unknown] | undefined;
  session.post(method, parameters, (error, reply) => (answer = [error, reply]));
  if (!answer || answer[0]) throw answer?.[0] ?? new Error(`The inspector did not answer ${method}.`);
  return answer[1] as Reply;
}

/** The inspector knows an object only by an id, which it gives for an expression. */
export function objectIdOf(session: Inspector.Session, value: object): string | undefined {
  Object.defineProperty(globalThis, Symbol.for(HANDOVER), { value, configurable: true });
  try {
    const expression = `globalThis[Symbol.for("${HANDOVER}")]`;
    return post<Inspector.Runtime.EvaluateReturnType>(session, "Runtime.evaluate", { expression }).result.objectId;
  } finally {
    Reflect.deleteProperty(globalThis, Symbol.for(HANDOVER));
  }
}
