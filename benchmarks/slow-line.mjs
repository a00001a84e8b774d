// A proxy that adds a round trip of so many milliseconds to a loopback port. It has a process of its own, since the
// harness blocks while it measures.
import { startProxy } from "../test/support/tcp-proxy.mjs";

const [port, roundTripMs] = process.argv.slice(2).map(Number);
console.log((await startProxy(port, roundTripMs)).url);
