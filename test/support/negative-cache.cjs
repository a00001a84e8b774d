// A preload that imitates how an NFS client caches "no such file" below the folder NEGATIVE_CACHE. A name that was found
// missing stays so until its folder is opened, or this thread changes something in that folder.
const fs = require("node:fs");
const { syncBuiltinESMExports } = require("node:module");
const { dirname, resolve } = require("node:path");

const root = process.env.NEGATIVE_CACHE;
const { existsSync } = fs;
const missing = new Set();

/** The names that are looked up on the way to `path`, from the top down. */
function namesTo(path) {
  return path.startsWith(`${root}/`) ? [...namesTo(dirname(path)), path] : [];
}

function isHidden(path) {
  const name = namesTo(path).find((one) => missing.has(one) || !existsSync(one));
  return name !== undefined && Boolean(missing.add(name));
}

function refresh(folder) {
  for (const name of missing) if (dirname(name) === folder) missing.delete(name);
}

function wrap(name, before) {
  const real = fs[name];
  fs[name] = Object.assign((...args) => (typeof args[0] === "string" ? before(real, ...args) : real(...args)), real);
}

const read = (real, path, ...rest) => real(isHidden(resolve(path)) ? `${root}/no such file` : path, ...rest);
const written = (path) => namesTo(resolve(path)).forEach((name) => refresh(dirname(name)));
const write = (real, path, ...rest) => (written(path), real(path, ...rest));

for (const name of ["existsSync", "statSync", "lstatSync", "readFileSync"]) wrap(name, read);
for (const name of ["mkdirSync", "writeFileSync", "appendFileSync"]) wrap(name, write);
for (const name of ["renameSync", "copyFileSync"])
  wrap(name, (real, from, to, ...rest) => (written(to), real(from, to, ...rest)));
wrap("openSync", (real, path, flags = "r", ...rest) => (flags === "r" ? read : write)(real, path, flags, ...rest));
for (const name of ["opendirSync", "readdirSync"]) {
  wrap(name, (real, path, ...rest) => {
    const opened = read(real, path, ...rest);
    refresh(resolve(path));
    return opened;
  });
}
syncBuiltinESMExports();
