import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Workspace } from "../../src/executor/workspace.js";
import { abandonedScratch } from "../../src/store/disk.js";
import { localStore } from "../../src/store/local.js";
import { temporaryFolder } from "../support/project.js";

const [MINUTE, HOUR] = [60_000, 3_600_000];
const ago = (ms: number) => Date.now() - ms;
const withPid = (name: string, pid: number) => name.replace(/_\d+_/, `_${pid}_`);

/** The module as a process loads it that has this in /proc, ten hours after a boot. */
async function ownerWith(proc: Record<string, string>, platform = "linux") {
  const read = (path: string) => proc[path] ?? fs.readFileSync("/no/such/file");
  const real = Object.getOwnPropertyDescriptor(process, "platform");
  vi.resetModules();
  vi.doMock("node:fs", () => ({ ...fs, readFileSync: read, readlinkSync: read }));
  vi.doMock("node:os", async (original) => ({ ...(await original()), uptime: () => 36_000 }));
  Object.defineProperty(process, "platform", { value: platform });
  try {
    const { thisHost, thisProcess, isRunAlive } = await import("../../src/store/owner.js");
    return { thisHost: thisHost(), thisProcess: thisProcess(), isRunAlive };
  } finally {
    Object.defineProperty(process, "platform", real);
  }
}
const stat = (birth: number) => `1 (a) b) S ${"0 ".repeat(18)}${birth} 0`;
const BOOT = "/proc/sys/kernel/random/boot_id";
const PROC = {
  [BOOT]: "first",
  "/proc/self": String(process.pid),
  "/proc/self/ns/pid": "pid:[1]",
  [`/proc/${process.pid}/stat`]: stat(7),
  [`/proc/${process.ppid}/stat`]: stat(7),
};

test("in one namespace, the id and birth decide", async () => {
  const { thisProcess, isRunAlive } = await ownerWith(PROC);
  const parent = withPid(thisProcess, process.ppid);
  expect(isRunAlive(parent, 0)).toBe(true);
  expect(isRunAlive(`${parent}1`, Date.now())).toBe(false);
  expect(isRunAlive(withPid(thisProcess, 99999999), Date.now())).toBe(false);
});

test.each([
  ["another boot", { ...PROC, [BOOT]: "second" }, PROC],
  ["another namespace", { ...PROC, "/proc/self/ns/pid": "pid:[2]" }, PROC],
  ["an unknown namespace", {}, {}],
])("an id of %s is never looked up, and silence decides", async (_, theirs, ours) => {
  const other = withPid((await ownerWith(theirs)).thisProcess, 99999999);
  const { isRunAlive } = await ownerWith(ours);
  const kill = vi.spyOn(process, "kill");
  onTestFinished(() => kill.mockRestore());
  expect([isRunAlive(other, ago(MINUTE)), isRunAlive(other, ago(6 * MINUTE))]).toEqual([true, false]);
  expect(kill).not.toHaveBeenCalled();
});

test("a name of the first release is alive if it is found here, and otherwise in doubt", async () => {
  const { thisHost, isRunAlive } = await ownerWith(PROC);
  expect(isRunAlive(`${thisHost}_${process.ppid}_7`, 0)).toBe(true);
  expect([1, 6].map((minutes) => isRunAlive(`${thisHost}_99999999_7`, ago(minutes * MINUTE)))).toEqual([true, false]);
});

test.each([
  ["darwin", {}],
  ["win32", {}],
  ["linux", { ...PROC, "/proc/self": "1234567" }],
])("on %s with no /proc of its own, an id that is in use counts only since the boot", async (platform, proc) => {
  const { thisProcess, isRunAlive } = await ownerWith(proc, platform);
  expect(thisProcess).toMatch(/_0$/);
  expect([9, 11].map((hours) => isRunAlive(withPid(thisProcess, process.ppid), ago(hours * HOUR)))).toEqual([
    true,
    false,
  ]);
  expect(isRunAlive(withPid(thisProcess, 99999999), Date.now())).toBe(false);
});

test("a run leaves the scratch folder of a silent stranger to gc", () => {
  const root = temporaryFolder();
  const theirs = join(root, "tmp", "00000000_1_1-t1");
  fs.mkdirSync(theirs, { recursive: true });
  fs.utimesSync(theirs, 1, 1);
  new Workspace(localStore(root), "run", []).close();
  expect(abandonedScratch(root)).toEqual([theirs]);
});
