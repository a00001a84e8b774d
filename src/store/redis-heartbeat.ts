import type { Redis } from "ioredis";

/** No command of ours may block for longer, so a connection that is alive is never quiet for long. */
export const BLOCK_MS = 2000;
const LOOK_EVERY_MS = 250;
const PING_AFTER_MS = 1000;
/** BullMQ gives up a blocking command a second after it was due, and opens its connection again without a word. */
const OVERDUE_MS = BLOCK_MS + 500;
const TIMEOUT_MS = 4000;

/**
 * Keeps a connection from falling idle, and opens it again if it goes silent, as when a proxy or NAT forgets it. The
 * client then sends again what had no answer. Time is counted in looks, so that a pause of this process is no silence.
 */
export function keepAlive(client: Redis, onSilence?: () => void): void {
  let [bytesRead, quietMs] = [0, 0];
  /** By command. A large one on a slow line looks like silence, and must get through in the end. */
  const timeouts = new WeakMap<object, number>();
  let wasWaiting = false;
  let timer: NodeJS.Timeout | undefined;
  const look = (): void => {
    const { stream, status } = client;
    const oldest = client.commandQueue.peekFront()?.command;
    const isWaiting = oldest !== undefined;
    quietMs = stream.bytesRead === bytesRead && isWaiting === wasWaiting ? quietMs + LOOK_EVERY_MS : 0;
    [bytesRead, wasWaiting] = [stream.bytesRead, isWaiting];
    if (status === "ready" && !isWaiting) {
      if (quietMs >= PING_AFTER_MS) client.ping().catch(() => {});
    } else if (quietMs >= ((oldest && timeouts.get(oldest)) ?? TIMEOUT_MS)) {
      if (oldest) timeouts.set(oldest, 2 * quietMs);
      stream.destroy();
    }
  };
  const start = (): void => void (timer = setInterval(look, LOOK_EVERY_MS).unref());
  if (client.status === "ready") start();
  client.on("connect", start);
  client.on("close", () => {
    clearInterval(timer);
    if (quietMs >= OVERDUE_MS) onSilence?.();
    quietMs = 0;
  });
}
