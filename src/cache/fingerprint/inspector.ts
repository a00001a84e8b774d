import type * as Inspector from "node:inspector";
import { createRequire } from "node:module";
import { objectIdOf, post } from "../../util/inspector.js";

/** One scope that a function closes over, as the engine keeps it. */
export interface LiveScope {
  /** Such as "Closure (make)", "Block", "Module" or "Global". */
  readonly description: string;
  readonly object: Readonly<Record<string, unknown>>;
}

const GROUP = "millrace-closures";

/** The inspector deals in object ids. Values cross to it and back through this object, without being copied. */
const mailbox: { value?: unknown } = {};
let connection: { session: Inspector.Session; mailboxId: string | undefined } | undefined;

let isWorking: boolean | undefined;

/** Deno and Bun have a `node:inspector` that answers in part or not at all, so only a trial tells. */
export function canReadScopes(): boolean {
  const closure = (marker: object) => () => marker;
  return (isWorking ??= scopesOf(closure(mailbox))?.some(holdsMailbox) ?? false);
}

function holdsMailbox(scope: LiveScope | undefined): boolean {
  return typeof scope?.description === "string" && Object.values(scope.object ?? {}).includes(mailbox);
}

/**
 * The scopes of a function, innermost first, or `undefined` where Node has no inspector or denies its use. The session
 * is inside the process: it opens no port, and answers before `post` returns.
 */
export function scopesOf(fn: object): LiveScope[] | undefined {
  try {
    const { session, mailboxId: objectId } = (connection ??= connect());
    mailbox.value = fn;
    const { result } = post<Inspector.Runtime.CallFunctionOnReturnType>(session, "Runtime.callFunctionOn", {
      objectId,
      objectGroup: GROUP,
      functionDeclaration: "function () { return this.value; }",
    });
    const { internalProperties } = post<Inspector.Runtime.GetPropertiesReturnType>(session, "Runtime.getProperties", {
      objectId: result.objectId,
      ownProperties: true,
    });
    const scopesId = internalProperties?.find(({ name }) => name === "[[Scopes]]")?.value?.objectId;
    if (scopesId !== undefined) {
      post(session, "Runtime.callFunctionOn", {
        objectId,
        functionDeclaration: "function (scopes) { this.value = scopes; }",
        arguments: [{ objectId: scopesId }],
      });
    }
    post(session, "Runtime.releaseObjectGroup", { objectGroup: GROUP });
    return scopesId === undefined ? [] : Array.from(mailbox.value as ArrayLike<LiveScope>);
  } catch {
    return undefined;
  } finally {
    mailbox.value = undefined;
  }
}

function connect(): NonNullable<typeof connection> {
  const { Session } = createRequire(import.meta.url)("node:inspector") as typeof Inspector;
  const session = new Session();
  session.connect();
  return { session, mailboxId: objectIdOf(session, mailbox) };
}
