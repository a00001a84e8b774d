import type { Outputs } from "../data/outputs.js";
import type { PreparedRun } from "../prepare/prepare.js";
import type { Publishing } from "./destination.js";
import type { Publisher } from "./publisher.js";

/** Gives the run's one publisher. A run that publishes nothing never loads its code. */
export function lazyPublisher(
  run: PreparedRun,
  outputs: Outputs,
  events?: Pick<Publishing, "warn">,
): () => Promise<Publisher> {
  let made: Promise<Publisher> | undefined;
  return () => (made ??= import("./publisher.js").then(({ Publisher }) => new Publisher(run, outputs, events)));
}
