import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A bad network between loopback clients and the server on `port`. Each byte takes half of `roundTripMs` each way. */
export async function startProxy(port, roundTripMs = 0) {
  const links = new Set();
  let state = "open";
  const later = (act) => (roundTripMs > 0 ? setTimeout(act, roundTripMs / 2) : act());

  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    if (state === "cut") return void client.destroy();
    const sockets = [client, connect({ port, host: "127.0.0.1", noDelay: true })];
    const link = { sockets, isSilent: state === "silent", lastSent: "" };
    links.add(link);
    client.on("data", (bytes) => (link.lastSent = bytes.toString("latin1", 0, 100)));
    for (const [from, to] of [sockets, sockets.toReversed()]) {
      from.on("data", (bytes) => later(() => link.isSilent || to.write(bytes)));
      from.on("error", () => {});
      for (const event of ["end", "close"]) from.on(event, () => later(() => link.isSilent || end(link)));
    }
  }).listen(0, "127.0.0.1");
  await once(server, "listening");

  function end(link) {
    links.delete(link);
    for (const socket of link.sockets) socket.destroy();
  }

  return {
    url: `redis://127.0.0.1:${server.address().port}`,
    /** Resets every connection, and each new one until `mend`. */
    cut() {
      state = "cut";
      links.forEach(end);
    },
    /** Forgets the open connections without telling either end, as a NAT does; or those that last sent `pattern`. */
    drop(pattern = /^/) {
      const dropped = [...links].filter(({ isSilent, lastSent }) => !isSilent && pattern.test(lastSent));
      for (const link of dropped) link.isSilent = true;
      return dropped.length;
    },
    /** Drops every connection, and each new one until `mend`. */
    silence() {
      state = "silent";
      this.drop();
    },
    mend: () => void (state = "open"),
    close() {
      this.cut();
      server.close();
    },
  };
}
