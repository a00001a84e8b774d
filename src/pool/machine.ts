// How much of the machine this process may use: the least that the system, its cgroups and Slurm allow.
import { readFileSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";

type Variables = Readonly<Record<string, string | undefined>>;

function read(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch {
    // No such limit on this system.
    return "";
  }
}

/** The folders of our cgroup and of all above it, since the limits of each hold. In version 1, a controller has its own. */
function cgroupsOf(controller: string, root: string): string[] {
  return read(`${root}/proc/self/cgroup`)
    .split("\n")
    .flatMap((line) => {
      const [, controllers, path] = /^\d+:([^:]*):(.*)$/.exec(line) ?? [];
      if (path === undefined || !(controllers === "" || controllers!.split(",").includes(controller))) return [];
      const steps = path.split("/").filter(Boolean);
      const mount = `${root}/sys/fs/cgroup/${controllers && controller}`;
      return Array.from({ length: steps.length + 1 }, (_, depth) => [mount, ...steps.slice(0, depth)].join("/"));
    });
}

/** "No limit" is written as `max`, as -1 or not at all. */
const least = (limits: readonly number[]): number => Math.min(...limits.filter((limit) => limit > 0));

/** The limit on cores, or Infinity. `root` stands for the root of the file system. */
export function coreLimit(env: Variables = process.env, root = ""): number {
  const quotas = cgroupsOf("cpu", root).map((folder) => {
    const text =
      read(`${folder}/cpu.max`) || `${read(`${folder}/cpu.cfs_quota_us`)} ${read(`${folder}/cpu.cfs_period_us`)}`;
    const [time, period] = text.trim().split(/\s+/).map(Number);
    return Math.ceil(time! / period!);
  });
  return least([...quotas, Number(env.SLURM_CPUS_PER_TASK ?? env.SLURM_CPUS_ON_NODE)]);
}

/** The limit on memory in gigabytes, or Infinity. */
export function memoryLimitGb(env: Variables = process.env, root = ""): number {
  const bytes = cgroupsOf("memory", root).flatMap((folder) =>
    ["memory.max", "memory.limit_in_bytes"].map((name) => Number(read(`${folder}/${name}`))),
  );
  const cpus = Number(env.SLURM_CPUS_ON_NODE ?? env.SLURM_CPUS_PER_TASK ?? 1);
  const megabytes = Number(env.SLURM_MEM_PER_NODE ?? Number(env.SLURM_MEM_PER_CPU) * cpus);
  return least([...bytes.map((limit) => limit / 2 ** 30), megabytes / 2 ** 10]);
}

/** Node 20 counts the machine's cores even in a container that may use only some of their time. */
export const usableCores = (): number => Math.min(availableParallelism(), coreLimit());

export const usableMemoryGb = (): number => Math.min(totalmem() / 2 ** 30, memoryLimitGb());
