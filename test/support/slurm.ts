import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { lookup } from "node:dns/promises";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { end } from "./processes.mjs";
import { inheritedEnv, temporaryFolder, until } from "./project.js";
import { freePort } from "./redis.js";

/** A Slurm of this test's own, on loopback. Its one node claims 8 CPUs and 3 GPUs, whatever the machine has. */
export async function startSlurm() {
  const host = hostname().split(".")[0];
  // Slurm listens either everywhere, or on the address of the host's name.
  if (!(await lookup(hostname(), 4)).address.startsWith("127."))
    throw new Error(`${hostname()} must name a loopback address, or Slurm would listen on the network.`);
  const dir = temporaryFolder();
  const at = (name: string) => join(dir, name);
  const settings = `ClusterName=test
    SlurmctldHost=${host}(127.0.0.1)
    SlurmctldPort=${await freePort()}
    SlurmdPort=${await freePort()}
    CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
    AuthInfo=socket=${at("munge.socket")}
    SlurmUser=root
    StateSaveLocation=${at("state")}
    SlurmdSpoolDir=${at("spool")}
    SlurmctldPidFile=${at("slurmctld.pid")}
    SlurmdPidFile=${at("slurmd.pid")}
    ProctrackType=proctrack/linuxproc
    MailProg=/bin/true
    SelectType=select/cons_tres
    SelectTypeParameters=CR_CPU_Memory
    SlurmdParameters=config_overrides
    SchedulerParameters=batch_sched_delay=0
    GresTypes=gpu
    NodeName=${host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=8000 Gres=gpu:3
    PartitionName=all Nodes=ALL Default=YES DefMemPerCPU=500`;
  writeFileSync(at("slurm.conf"), `${settings.replace(/^ +/gm, "")}\n`);
  for (const name of ["state", "spool"]) mkdirSync(at(name));
  for (const i of [0, 1, 2]) execFileSync("mknod", [at(`gpu${i}`), "c", "1", "3"]);
  writeFileSync(at("gres.conf"), `Name=gpu File=${at("gpu")}[0-2] Flags=nvidia_gpu_env\n`);
  writeFileSync(at("munge.key"), randomBytes(128), { mode: 0o600 });

  const env = { ...inheritedEnv(), SLURM_CONF: at("slurm.conf") };
  const command = (name: string, args: string[], cwd = dir, more = {}) =>
    execFileSync(name, args, { cwd, env: { ...env, ...more }, encoding: "utf8" }).trim();
  const daemon = (name: string, ...args: string[]) => {
    const child = spawn(name, args, { env, stdio: "ignore" });
    onTestFinished(() => end(child));
  };
  const files = ["socket", "key-file", "pid-file", "seed-file"].map(
    (name) => `--${name}=${at(`munge.${name.split("-")[0]}`)}`,
  );
  daemon("munged", "--foreground", "--force", ...files);
  await until(() => existsSync(at("munge.socket")));
  daemon("slurmctld", "-D");
  daemon("slurmd", "-D");
  await until(() => command("sinfo", ["--noheader", "--format=%t"]) === "idle", "Slurm's node");
  const jobs = () => command("squeue", ["--noheader", "--format=%A"]).split("\n").filter(Boolean);
  // A job outlives the daemons.
  onTestFinished(async () => {
    for (const job of jobs()) command("scancel", [job]);
    await until(() => jobs().length === 0);
  });
  return { command, jobs };
}
