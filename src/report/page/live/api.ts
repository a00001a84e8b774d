// Talking to the server. The token is kept for this tab only, and goes nowhere but into a header.
export interface Problem {
  readonly message: string;
  readonly field?: string;
}

export interface Run {
  readonly id: string;
  readonly name: string;
  readonly project: string;
  readonly pipeline: string;
  readonly state: string;
  readonly startedAt: string;
  readonly ms: number;
  readonly instances: number;
  readonly counts: Readonly<Record<"ran" | "cached" | "failed" | "skipped", number>>;
  readonly workers: number;
}

export interface Input {
  readonly name: string;
  readonly required: boolean;
  readonly kind?: { readonly type: string };
  readonly default?: unknown;
  readonly type?: string;
  readonly description?: string;
}

export interface Pipeline {
  readonly name: string;
  readonly inputs: readonly Input[];
  readonly problem?: string;
}

/** `status` is 0 if the server did not answer. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly problems: readonly Problem[],
  ) {
    super(problems.map(({ message }) => message).join("\n"));
  }
}

/** Has the events `online`, `offline`, `refused` and `token`. */
export const connection = new EventTarget();

const POLL_MS = 500;
const RETRY_MS = 2000;
/** The page rests this many times as long as a round took. */
const REST = 3;
const LONGEST_REST_MS = 10_000;

let token = "";
try {
  token = sessionStorage.getItem("token") ?? "";
} catch {
  // Storage may be turned off.
}

export const hasToken = (): boolean => token !== "";

export function setToken(given: string): void {
  token = given;
  try {
    sessionStorage.setItem("token", given);
  } catch {
    // Then it lasts until a reload.
  }
}

// A link that is opened in a new tab has no token, so it asks the other tabs of this server.
const tabs = new BroadcastChannel("token");
tabs.addEventListener("message", ({ data }: MessageEvent<string>) => {
  if (data === "" && hasToken()) tabs.postMessage(token);
  else if (data !== "" && !hasToken()) {
    setToken(data);
    connection.dispatchEvent(new Event("token"));
  }
});
export const askOtherTabs = (): void => tabs.postMessage("");

/** Encodes what is put into a path. */
export const path = (parts: TemplateStringsArray, ...values: string[]): string =>
  String.raw(parts, ...values.map(encodeURIComponent));

/** Posts if there is a `body`. Gives `undefined` for 204. */
export async function ask<T>(route: string, signal?: AbortSignal, body?: object): Promise<T> {
  // A header cannot hold other characters, so such a token is wrong.
  const headers = { authorization: `Bearer ${/^[!-~]*$/.test(token) ? token : ""}` };
  let [response, answer]: [Response?, unknown?] = [];
  try {
    response = await fetch(`api/v1${route}`, {
      headers,
      signal,
      ...(body && { method: "POST", body: JSON.stringify(body) }),
    });
    answer = response.status === 204 ? undefined : await response.json();
  } catch {
    signal?.throwIfAborted();
    connection.dispatchEvent(new Event("offline"));
    throw new Refusal(0, [{ message: "The server does not answer." }]);
  }
  signal?.throwIfAborted();
  connection.dispatchEvent(new Event(response.status === 401 ? "refused" : "online"));
  if (response.ok) return answer as T;
  throw new Refusal(response.status, (answer as Partial<Refusal>).problems ?? [{ message: response.statusText }]);
}

/** Repeats `round` until it gives `false`. `report` hears of each failure, and of each success. */
export async function poll(
  signal: AbortSignal,
  round: () => Promise<boolean>,
  report: (problem?: Refusal) => void,
  everyMs = POLL_MS,
): Promise<void> {
  while (!signal.aborted) {
    const began = performance.now();
    let restMs = RETRY_MS;
    try {
      const goesOn = await round();
      report();
      if (!goesOn) return;
      restMs = Math.max(everyMs, Math.min(LONGEST_REST_MS, REST * (performance.now() - began)));
    } catch (error) {
      if (signal.aborted) return;
      const problem = error instanceof Refusal ? error : new Refusal(-1, [{ message: String(error) }]);
      if (problem.status === 404) restMs = POLL_MS;
      // The whole page says so already.
      if (problem.status !== 0) report(problem);
    }
    // A hidden tab still asks now and then, so that its title shows the end.
    await new Promise<void>((resolve) => {
      const wake = (): void => (clearTimeout(timer), document.removeEventListener("visibilitychange", wake), resolve());
      const timer = setTimeout(wake, document.hidden ? Math.max(restMs, 5000) : restMs);
      document.addEventListener("visibilitychange", wake);
    });
  }
}
