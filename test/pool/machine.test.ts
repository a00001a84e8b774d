import { expect, test } from "vitest";
import { coreLimit, memoryLimitGb } from "../../src/pool/machine.js";
import { temporaryFolder, writeFiles } from "../support/project.js";

const GB = 2 ** 30;

test.each([
  ["nothing", {}, {}, [Infinity, Infinity]],
  [
    "a parent cgroup of version 2",
    {
      "proc/self/cgroup": "0::/jobs/mine\n",
      "sys/fs/cgroup/jobs/cpu.max": "250000 100000\n",
      "sys/fs/cgroup/jobs/memory.max": `${8 * GB}\n`,
      "sys/fs/cgroup/jobs/mine/cpu.max": "max 100000\n",
      "sys/fs/cgroup/jobs/mine/memory.max": `${16 * GB}\n`,
    },
    {},
    [3, 8],
  ],
  [
    "a container of version 1, whose own cgroup is mounted as the root",
    {
      "proc/self/cgroup": "5:memory:/docker/1f\n4:cpu,cpuacct:/docker/1f\n3:cpuset:/other\n",
      "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "200000\n",
      "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
      "sys/fs/cgroup/cpu/docker/cpu.cfs_quota_us": "-1\n",
      "sys/fs/cgroup/cpu/docker/cpu.cfs_period_us": "100000\n",
      "sys/fs/cgroup/memory/memory.limit_in_bytes": `${GB / 2}\n`,
    },
    {},
    [2, 0.5],
  ],
  ["Slurm, by node", {}, { SLURM_CPUS_ON_NODE: "6", SLURM_MEM_PER_NODE: "2048" }, [6, 2]],
  ["Slurm, by CPU", {}, { SLURM_CPUS_PER_TASK: "2", SLURM_CPUS_ON_NODE: "4", SLURM_MEM_PER_CPU: "1024" }, [2, 4]],
])("the limits under %s", (_, files, env, expected) => {
  const root = writeFiles(temporaryFolder(), files);
  expect([coreLimit(env, root), memoryLimitGb(env, root)]).toEqual(expected);
});
