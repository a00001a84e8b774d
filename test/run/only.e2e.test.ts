import { readdirSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Project } from "../support/project.js";

test("--only failed runs the failures that are left, and a partial run removes nothing published", async () => {
  const project = Project.of(`
    import { publish } from "millrace";
    const fit = task("fit", ({ n }, { dir }) => {
      note(n);
      if (n % 2 && !process.env.MENDED) throw new Error("odd");
      fs.writeFileSync(dir + "/" + n, "");
      return { path: dir + "/" + n };
    }, { untracked: { env: ["MENDED"] } });
    const size = task("size", ({ path }) => ({ size: fs.statSync(path).size }));
    export default pipeline("p", () => size({ path: publish(fit({ n: sweep(range(6)) }).path, "out") }));`);
  const mended = (...flags) => project.run(flags, { MENDED: "1" });
  expect((await project.cli(["run", "pipeline.ts", "--only", "failed"])).stderr).toContain('No run of "p" is recorded');
  await project.run(["--keep-going"]);
  project.takeNotes();

  expect(await mended("--only", "size[3]")).toMatchObject({ ok: true, outputs: { "size[3]": { size: 0 } } });
  expect([project.takeNotes(), readdirSync(project.path("out")).filter((name) => name.length === 1)]).toEqual([
    ["3"],
    ["0", "2", "3", "4"],
  ]);
  expect((await project.cli(["run", "pipeline.ts", "--only", "failed", "--dry-run"])).stdout).toContain(
    "2 would run, 0 cached",
  );
  expect(await mended("--only", "failed")).toMatchObject({ ok: true, counts: { ran: 2, cached: 0, skipped: 0 } });
  expect(project.takeNotes()).toEqual(["1", "5"]);
  expect((await mended("--only", "failed")).stderr).toContain("has no failures left");
  expect([(await mended()).ok, project.takeNotes()]).toEqual([true, []]);

  const summaries = project.path(".millrace/documents/runs");
  writeFileSync(`${summaries}/${readdirSync(summaries)[0]}`, "{");
  expect((await mended("--only", "failed")).stderr).toContain("is damaged");
});
