// One quick use of each command, through the built program. The e2e tests hold the details.
import { once } from "node:events";
import { expect, test } from "vitest";
import { commandsOf } from "../cli/support.js";
import { projectOf } from "../detached/support.js";
import { CLI, until } from "../support/project.js";

const SOURCE = `
const double = task("double", async ({ n, hold }, ctx) => {
  ctx.log.info("doubling " + n);
  note("n=" + n);
  while (hold) { ctx.signal.throwIfAborted(); await sleep(10); }
  return { twice: n * 2 };
});
export default pipeline("main", ({ n = 21, hold = false }) => ({ twice: double({ n, hold }).twice }));
`;

const RUN = "run pipeline.ts --name first --isolation inline";
const SAVE = "saved add kept pipeline.ts";
const SCHEDULE = "schedule add hourly pipeline.ts --every 1h";

/** Runs command lines in turn, each of which must succeed. Gives all that the last one printed. */
async function printed(project, ...lines) {
  let output;
  for (const line of lines) {
    const { code, stdout, stderr } = await project.cli(line.split(" "));
    expect(code, `millrace ${line}\n${stderr}`).toBe(0);
    output = stderr + stdout;
  }
  return output;
}

/** A smoke test in which the last of `lines` prints `expected`. */
const prints = (lines, expected) => async (project) => expect(await printed(project, ...lines)).toMatch(expected);

const SMOKE_TESTS = {
  async init(project) {
    await printed(project, "init new");
    expect(project.read("new/pipeline.ts")).toContain("export default pipeline(");
  },
  run: prints(["run pipeline.ts --input n=2"], "{ twice: 4 }"),
  check: prints(["check pipeline.ts"], '"main" is valid'),
  graph: prints(["graph pipeline.ts"], "← double (twice)"),
  args: prints(["args pipeline.ts"], '"n": 21'),
  list: prints(["list pipeline.ts"], /outputs +twice/),
  plan: prints(["plan pipeline.ts --cores 2"], /double[^]*Minimum Execution Time/),
  runs: prints([RUN, "runs"], /succeeded .* first/),
  results: prints([RUN, "results double --format csv"], "double,ran,42,"),
  lineage: prints([RUN, "lineage double"], /double +ran .*n=21/),
  diff: prints([RUN, `${RUN} --input n=2`, "diff"], "twice"),
  logs: prints([RUN, "logs"], "doubling 21"),
  async report(project) {
    await printed(project, RUN, "report --out report.html");
    expect(project.read("report.html")).toMatch(/^<!doctype html>[^]*double/i);
  },
  async submit(project) {
    await printed(project, "submit pipeline.ts --input n=3");
    await until(() => project.notes().length > 0);
    expect(project.notes()).toEqual(["n=3"]);
  },
  status: prints([RUN, "status first"], "succeeded"),
  result: prints(["submit pipeline.ts --name away", "result away --wait"], "{ twice: 42 }"),
  async cancel(project) {
    await printed(project, "submit pipeline.ts --name held --input hold=true");
    await until(() => project.notes().length > 0);
    expect(await printed(project, "cancel held --wait")).toContain("cancelled");
  },
  "schedule add": prints([SCHEDULE], 'Added the schedule "hourly"'),
  "schedule list": prints([SCHEDULE, "schedule list"], /hourly +pipeline\.ts +every 1h/),
  "schedule remove": prints([SCHEDULE, "schedule remove hourly"], 'Removed the schedule "hourly"'),
  async "schedule start"(project) {
    await printed(project, "schedule add often pipeline.ts --every 1s");
    const { child, done } = project.start([CLI, "schedule", "start"]);
    await until(() => project.notes().length > 0 || child.exitCode !== null);
    child.kill("SIGINT");
    const { code, stderr } = await done;
    expect([code, project.notes()[0]], stderr).toEqual([0, "n=21"]);
  },
  async serve(project) {
    const { child, done } = project.start([CLI, "serve", "pipeline.ts", "--port", "0"]);
    const [url, token] = String(await once(child.stdout, "data"))
      .trim()
      .split("#token=");
    const answer = await fetch(`${url}api/v1/pipelines`, { headers: { authorization: `Bearer ${token}` } });
    expect(await answer.json()).toMatchObject([{ name: "main" }]);
    child.kill("SIGINT");
    expect((await done).code).toBe(0);
  },
  // With no Redis, an agent gets as far as loading the pipeline and checking its settings.
  async worker(project) {
    const stderr = expect.stringContaining("An agent needs the cluster's Redis");
    expect(await project.cli(["worker", "pipeline.ts"])).toMatchObject({ code: 2, stderr });
  },
  "saved add": prints([SAVE], 'Saved the pipeline "kept"'),
  "saved add-args": prints(["saved add-args small --input n=1"], 'Saved the argument set "small"'),
  "saved list": prints([SAVE, "saved list"], /kept +pipeline/),
  "saved show": prints([SAVE, "saved show kept"], '"name": "main"'),
  "saved remove": prints([SAVE, "saved remove kept"], 'Removed the pipeline "kept"'),
  gc: prints([RUN, "gc --max-size 0"], /^results +1 /m),
  config: prints(["config --workers 2"], /workers +--workers +2/),
  bench: prints(["bench --shape flat --instances 50 --task-us 0 --workers 1 --repeats 1 --json"], /"shape": ?"flat"/),
};

test("every command has a smoke test", () => {
  const commands = commandsOf().filter(([, { commands }]) => commands.length === 0);
  expect(
    Object.keys(SMOKE_TESTS)
      .map((name) => `millrace ${name}`)
      .sort(),
  ).toEqual(commands.map(([name]) => name).sort());
});

test.each(Object.entries(SMOKE_TESTS))("millrace %s works", (_, check) => check(projectOf(SOURCE)));
