import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { Project, ROOT } from "../support/project.js";

test('a folder store finds what another machine has written, on a mount that caches "no such file"', async () => {
  const project = new Project({
    "write.mjs": `
      import { writeFileSync } from "node:fs";
      import { localStore } from "./local.mjs";
      const [store, name] = [localStore("shared"), process.argv[2]];
      await store.open("write");
      await store.writeDocument("deep/down/" + name, Buffer.from(name));
      await store.appendDocument(name + "/log", Buffer.from(name));
      writeFileSync("draft", name);
      await store.putFile("id" + name, "draft");
      await store.putResults(name, [["key", name]]);
      await store.close();`,
    "read.mjs": `
      import { execFileSync } from "node:child_process";
      import { existsSync } from "node:fs";
      import { localStore } from "./local.mjs";
      const store = localStore("shared");
      const look = async (name) => {
        await store.open("read");
        const found = [
          await store.readDocument("deep/down/" + name),
          (await store.listDocuments(name))[0],
          await store.getFile("id" + name),
          (await store.getResults(name, ["key"]))[0],
        ];
        await store.close();
        return found.filter(Boolean).length;
      };
      const seen = [];
      // The first time, the folders on the way are missing too.
      for (const name of ["a", "b"]) {
        seen.push(await look(name));
        existsSync("shared/documents/deep/down/" + name);
        execFileSync(process.execPath, ["write.mjs", name]);
        seen.push(existsSync("shared/documents/deep/down/" + name), await look(name));
      }
      console.log(JSON.stringify(seen));`,
  });
  const entryPoints = [join(ROOT, "src/store/local.ts")];
  buildSync({ entryPoints, bundle: true, platform: "node", format: "esm", outfile: project.path("local.mjs") });
  const preload = join(ROOT, "test/support/negative-cache.cjs");
  const { stdout, stderr } = await project.node(["-r", preload, "read.mjs"], {
    NEGATIVE_CACHE: project.path("shared"),
  });
  expect(stdout.trim(), stderr).toBe("[0,false,4,0,false,4]");
});
