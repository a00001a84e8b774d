import { spawn, spawnSync } from "node:child_process";
import { createInterface } from "node:readline";
import { pathTo } from "../harness.mjs";

/** A Python that has Optuna, and Optuna's version. The system's own is where a distribution's package puts it. */
export function findOptuna() {
  for (const python of ["/usr/bin/python3", "python3"]) {
    const { status, stdout } = spawnSync(python, ["-c", "import optuna; print(optuna.__version__)"], {
      encoding: "utf8",
    });
    if (status === 0) return { python, version: stdout.trim() };
  }
  return undefined;
}

/** Starts one process for many searches. `search` gives each trial's `params`, `value` and `ms` to propose. */
export function startOptuna(python) {
  const child = spawn(python, [pathTo("peers/optuna_peer.py")], { stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const send = (message) => child.stdin.write(`${JSON.stringify(message)}\n`);
  return {
    async search({ space, valueOf }, seed, trials, options = {}) {
      send({ space, seed, trials, options });
      const tried = [];
      while (tried.length < trials) {
        const { value: line, done } = await lines.next();
        if (done) throw new Error("Optuna ended early.");
        const { params, ms } = JSON.parse(line);
        tried.push({ params, ms, value: valueOf(params) });
        send(tried.at(-1).value);
      }
      return tried;
    },
    close: () => child.stdin.end(),
  };
}
