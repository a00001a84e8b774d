import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { describe, expect, test } from "vitest";
import { localStore } from "../../src/store/local.js";
import { Project, until } from "../support/project.js";
const read = (folder: string, keys: string[]) => localStore(folder).getResults("s", keys);

describe("real processes", () => {
  const COUNT = 300;
  const WRITER = `
    import { existsSync } from "node:fs";
    import { localStore } from "./local.js";
    const [name, ending] = process.argv.slice(2);
    const store = localStore("store");
    await store.open("write");
    console.log("ready");
    while (!existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 1));
    for (let i = 0; i < ${COUNT}; i++) {
      await store.putResults("s", [[name + i, (name + i).padEnd(i * 2)], ["junk" + i, "junk"]]);
      if (i % 50 === 25) await store.close();
    }
    if (ending === "killed") process.kill(process.pid, "SIGKILL");
    await store.close();`;
  const keysOf = (name: string) => Array.from({ length: COUNT }, (_, i) => name + i);
  const resultsOf = (name: string) => keysOf(name).map((key, i) => key.padEnd(i * 2));

  test("two writers beside a remover lose nothing, even if one is killed", async () => {
    const project = new Project({ "writer.js": WRITER });
    const entryPoints = [fileURLToPath(new URL("../../src/store/local.ts", import.meta.url))];
    await build({ entryPoints, outfile: project.path("local.js"), bundle: true, format: "esm", platform: "node" });
    const folder = project.path("store");
    const writers = [project.start(["writer.js", "a"]), project.start(["writer.js", "b", "killed"])];
    await until(() => writers.every(({ output }) => output.stdout || output.stderr));
    project.write({ go: "" });
    let ends;
    void Promise.all(writers.map(({ done }) => done)).then((all) => (ends = all));
    const removeJunk = () => localStore(folder).removeResults("s", keysOf("junk"));
    await until(() => removeJunk().then(() => ends));
    expect(ends.map(({ stderr }) => stderr)).toEqual(["", ""]);

    // The dead writer's open segment is now fair game.
    await removeJunk();
    expect(await read(folder, [...keysOf("a"), ...keysOf("b")])).toEqual([...resultsOf("a"), ...resultsOf("b")]);
    expect(await localStore(folder).listKeys("s")).toHaveLength(2 * COUNT);
  });
});
