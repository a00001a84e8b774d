// A preload that makes Linux behave like the system that IMITATE names, "win32" or "darwin", towards the built package.
const childProcess = require("node:child_process");
const fs = require("node:fs");
const Module = require("node:module");
const { dirname, join } = require("node:path");

const platform = process.env.IMITATE;
const dist = join(dirname(dirname(__dirname)), "dist");
const real = { ...fs };

/** Node and other packages must still find their Linux parts. */
function isOurs(boundary) {
  const { stackTraceLimit, prepareStackTrace } = Error;
  const holder = {};
  Object.assign(Error, { stackTraceLimit: 1, prepareStackTrace: (_, sites) => sites[0]?.getFileName() });
  Error.captureStackTrace(holder, boundary);
  const file = holder.stack;
  Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  return String(file).includes(dist);
}
const get = () => (isOurs(get) ? platform : "linux");
Object.defineProperty(process, "platform", { get });

function before(owner, name, change) {
  const original = owner[name];
  owner[name] = function (...args) {
    return original.apply(this, change(...args) ?? args);
  };
}
function refuse(code, syscall) {
  throw Object.assign(new Error(`${code}: refused as on ${platform}, ${syscall}`), { code, syscall });
}

before(Module, "_resolveFilename", (name, ...rest) => [
  name.replace(/(?:win32|darwin)-(x64|arm64)(-msvc)?/, "linux-$1-gnu"),
  ...rest,
]);
for (const name of ["readFileSync", "readdirSync", "readlinkSync"])
  before(fs, name, (path) => void (String(path).startsWith("/proc") && refuse("ENOENT", "open")));

if (platform === "darwin") {
  before(childProcess, "spawnSync", (file, args, options) =>
    file === "/bin/ps" && args[0] === "-axwwE" ? [file, ["axwwe", ...args.slice(1)], options] : undefined,
  );
} else {
  const statOf = (path) => real.statSync(path, { throwIfNoEntry: false });
  const linkOf = (fd) => (real.existsSync(`/proc/self/fd/${fd}`) ? real.readlinkSync(`/proc/self/fd/${fd}`) : "");
  const flagsOf = (fd) => parseInt(/flags:\s*(\d+)/.exec(real.readFileSync(`/proc/self/fdinfo/${fd}`, "utf8"))[1], 8);
  before(fs, "ftruncateSync", (fd) => void (flagsOf(fd) & fs.constants.O_APPEND && refuse("EPERM", "ftruncate")));
  for (const name of ["fsyncSync", "fdatasyncSync"])
    before(fs, name, (fd) => void ((flagsOf(fd) & 3) === 0 && refuse("EPERM", "fsync")));

  // A reader has each file open the first time that it is to be replaced.
  const released = new Set();
  before(fs, "renameSync", (from, to) => {
    const isHeld = statOf(to) && !released.has(String(to)) && released.add(String(to));
    const hasOpenFile = () => real.readdirSync("/proc/self/fd").some((fd) => linkOf(fd).startsWith(`${from}/`));
    if (isHeld || statOf(to)?.isDirectory() || (statOf(from)?.isDirectory() && hasOpenFile()))
      refuse("EPERM", "rename");
  });

  before(process, "kill", (pid, signal = "SIGTERM") => {
    if (pid < 0) refuse("ESRCH", "kill");
    if (![0, "SIGINT", "SIGQUIT", "SIGTERM", "SIGKILL"].includes(signal)) refuse("ENOSYS", "kill");
    return [pid, signal && "SIGKILL"];
  });
  const TASKKILL = `end() { kill -STOP $1; for child in $(ps -o pid= --ppid $1); do end $child; done; kill -KILL $1; }
    while [ "$1" = /pid ]; do end $2; shift 2; done`;
  before(childProcess, "spawnSync", (file, args, options) =>
    file.endsWith("/System32/taskkill.exe") ? ["/bin/sh", ["-c", TASKKILL, "taskkill", ...args], options] : undefined,
  );
}
