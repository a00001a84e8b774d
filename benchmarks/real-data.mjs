// Pipelines that pass records or arrays between stages, beside bare threads that do the least that each setting allows.
import { measure, withFolder } from "./harness.mjs";

const CHAINS = 32;

function realData(kind, report) {
  const spec = { job: "stages", kind, chains: CHAINS };
  const { checksum } = measure({ ...spec, who: "serial loop", edge: "pass" });
  const time = (who, options) => () => measure({ ...spec, who, ...options }, checksum).ms / 1000;
  const durable = (who, options) => () => withFolder((store) => time(who, { ...options, store })());
  const s = report.compare(`${kind}: ${CHAINS} chains`, "s", {
    "serial loop": time("serial loop", { edge: "pass" }),
    "threads, passing": time("bare threads", { edge: "pass" }),
    "threads, copying": time("bare threads", { edge: "copy" }),
    "threads, passing, storing": durable("bare threads", { edge: "store" }),
    "threads, storing, decoding": durable("bare threads", { edge: "decode" }),
    "memory store": time("millrace"),
    "memory store, move()": time("millrace", { moves: true }),
    durable: durable("millrace"),
    "durable, move()": durable("millrace", { moves: true }),
  });
  const target = (ours, theirs, atMost) =>
    report.target(`${kind}, ${ours} over ${theirs}`, s[ours] / s[theirs], { atMost });
  target("memory store", "threads, copying", 1.15);
  target("memory store, move()", "threads, passing", 1.25);
  if (kind !== "records") return;
  target("durable", "threads, storing, decoding", 1.1);
  target("durable, move()", "threads, passing, storing", 1.25);
}

export const records = (report) => realData("records", report);
export const arrays = (report) => realData("arrays", report);

/** Every link misses, although the store has a chain of the same task. */
export function warmChain(report) {
  const spec = { job: "links", who: "millrace", count: 50_000 };
  const time = (store, start) => measure({ ...spec, store, start }).ms / 1000;
  const s = report.compare("A durable chain of 50,000 empty tasks", "s", {
    cold: () => withFolder((store) => time(store, 0)),
    "missing a warm cache": () => withFolder((store) => (time(store, 0), time(store, 0.5))),
  });
  report.target("a chain that misses a warm cache, over a cold one", s["missing a warm cache"] / s.cold, {
    atMost: 1.5,
  });
}
