import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { checksum, firstResult, sourcesOf } from "../../dist/bench/shapes.js";

/** A Python that has Dask, and Dask's version. The system's own is where a distribution's package puts it. */
export function findDask() {
  for (const python of ["python3", "/usr/bin/python3"]) {
    const { status, stdout } = spawnSync(python, ["-c", "import dask; print(dask.__version__)"], { encoding: "utf8" });
    if (status === 0) return { python, version: stdout.trim() };
  }
  return undefined;
}

export function runDask(python, workload, workers) {
  const sources = Array.from({ length: workload.count }, (_, i) => sourcesOf(workload, i));
  const input = JSON.stringify({
    sources,
    firstResult: firstResult(workload),
    workers,
    fuse: workload.shape !== "chain",
  });
  const script = fileURLToPath(new URL("./dask_peer.py", import.meta.url));
  const { status, stdout, stderr } = spawnSync(python, [script], { input, encoding: "utf8" });
  if (status !== 0) throw new Error(`Dask failed:\n${stderr}`);
  const { ms, results } = JSON.parse(stdout);
  return { ms, checksum: checksum(results) };
}
