import { CLI, Project, until } from "../support/project.js";
import { startRedis } from "../support/redis.js";

/** Several machines, each a folder with its own copy of a pipeline. They share nothing but Redis. */
export class Cluster {
  /** Variables for the processes that start from now on. */
  env = {};

  private constructor(
    readonly redis,
    private readonly source: string,
    readonly head: Project,
  ) {}

  static async of(source: string, ...redisFlags: string[]) {
    return new Cluster(await startRedis(...redisFlags), source, Project.of(source));
  }

  get flags() {
    return ["--queue", this.redis.url, "--store", this.redis.url];
  }

  /** Starts an agent with one worker, unless the flags say otherwise, and waits until it is ready. */
  async agent(flags: string[] = [], project = Project.of(this.source)) {
    const workers = flags.includes("--workers") || flags.includes("--resource") ? [] : ["--workers", "1"];
    const started = project.start([CLI, "worker", "pipeline.ts", ...this.flags, ...workers, ...flags], {
      ...this.env,
      TMPDIR: project.dir,
    });
    await until(() => started.output.stderr.includes("is ready") || started.child.exitCode !== null);
    if (started.child.exitCode !== null) throw new Error(started.output.stderr);
    return { ...started, project };
  }

  /** Starts a run. `result` gives what it printed, with `code` and `stderr`. */
  start(...flags: string[]) {
    const started = this.head.start([CLI, "run", "pipeline.ts", "--json", ...this.flags, ...flags], {
      ...this.env,
      TMPDIR: this.head.dir,
    });
    const result = started.done.then(({ code, stdout, stderr }) => ({ ...JSON.parse(stdout || "{}"), code, stderr }));
    return { ...started, result };
  }

  run(...flags: string[]) {
    return this.start(...flags).result;
  }
}

/** Waits until one of the agents has noted `text`, and gives that agent and then the others. */
export async function noting(text: string, agents) {
  await until(() => agents.some(({ project }) => project.notes().includes(text)), `the note "${text}"`);
  return agents.toSorted((a, b) => Number(b.project.notes().includes(text)) - Number(a.project.notes().includes(text)));
}
