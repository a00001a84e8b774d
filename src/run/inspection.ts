// The `inspect` option: which instance stops in a debugger. `workers/debugger.ts` stops it.
import type { Graph } from "../graph/graph.js";
import type { Chosen } from "../graph/only.js";
import { messageOf } from "../util/text.js";

/** Said before the run, since what the instance needs may take an hour. */
export async function checkInspectorPort(port: number, problems: string[]): Promise<void> {
  const [{ createServer }, { url }] = await Promise.all([import("node:net"), import("node:inspector")]);
  if (port === 0 || url()?.includes(`:${port}/`)) return;
  await new Promise<void>((resolve) => {
    const server = createServer().on("error", (error) => {
      problems.push(`The inspector cannot use port ${port} (${messageOf(error)}). Give another, or 0 for any.`);
      resolve();
    });
    server.listen(port, "127.0.0.1", () => server.close(() => resolve()));
  });
}

export class Inspection {
  /** From then on nothing is stored: a debugger can alter any later task too, through a module's state or a file. */
  hasBegun = false;
  private stopsAt = -1;

  constructor(
    private readonly graph: Graph,
    private readonly chosen: Chosen | undefined,
  ) {}

  /** Whether `only` names it, in which case it runs even if it is cached. */
  isChosen(vertex: number): boolean {
    const node = this.graph.nodeOf[vertex]!;
    return this.chosen?.has(node) === true && (this.chosen.get(node)?.has(this.graph.indexOf(vertex)) ?? true);
  }

  /** Call for each step that goes to a worker. One that was taken back comes again, and stops then. */
  stops(vertex: number, attempt: number): boolean {
    if (!this.hasBegun && (!this.chosen || this.isChosen(vertex))) [this.hasBegun, this.stopsAt] = [true, vertex];
    return vertex === this.stopsAt && attempt === 1;
  }
}
