import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { plan } from "../../src/index.js";
import { seeded } from "../support/random.js";
import { EXAMPLE, fourLines, matching, planText } from "./support.js";

const STG = "3\n0 0 0\n1 2 1 0\n2 3 1 0\n3 4 2 1 2\n4 0 1 3\n# a comment\n";
const trace = (specified, executed) =>
  JSON.stringify({ workflow: { specification: { tasks: specified }, execution: { tasks: executed } } }, null, 1);
const timed = (times) => Object.entries(times).map(([id, runtimeInSeconds]) => ({ id, runtimeInSeconds }));

async function problemsOf(text) {
  const { problems } = await planText(text).then(
    () => expect.unreachable(),
    (error) => error,
  );
  return problems.map((problem) => problem.split("\n")[0].replace(/^.*?tasks:/, ""));
}

describe("four lines a task", () => {
  test.each([
    ["a byte-order mark", `\ufeff${EXAMPLE}\n`],
    ["UTF-16", Buffer.from(`\ufeff${EXAMPLE}`, "utf16le")],
    ["big-endian UTF-16", Buffer.from(EXAMPLE, "utf16le").swap16()],
    ["CRLF", EXAMPLE.replaceAll("\n", "\r\n")],
    ["blanks", `\n${EXAMPLE.replaceAll("\n", " \t\u200b\n\u00a0")}\n\n`],
    ["repeated dependencies", EXAMPLE.replace("B\nEND", "B , B,\nEND")],
  ])("reads %s", async (_, text) => expect(await planText(text)).toEqual(await planText(EXAMPLE)));

  test.each(["END", "3", "{", '{"workflow": 1}', "# x", "pipeline: x", "__proto__"])(
    "takes the name %s",
    async (name) => {
      const { makespan, schedule } = await planText(fourLines([name, 2, "0", "B"], ["B", 1], ["C", 1, "", name]));
      expect([makespan, schedule.map(({ task }) => task)]).toEqual([4, ["B", name, "C"]]);
    },
  );

  test.each(["a.json", "a.stg", "a.yaml", "a.ts"])("is recognised in %s", async (name) =>
    expect((await planText(EXAMPLE, 2, name)).makespan).toBe(4),
  );

  test("reports all problems at once, with their lines", async () => {
    const tasks = [
      ["A", 0],
      ["A", "1.5"],
      ["", 1],
      ["fit", 1, "", "fitt"],
      ["X", 1, "", "Y"],
      ["Y", 1, "", "X"],
    ];
    expect(await problemsOf(fourLines(...tasks, ["Z", 1, "", "Z"]))).toEqual(
      matching(
        /^2:1.*positive whole/,
        /^5:1.*already a task/,
        /^6:1.*"1.5"/,
        /^9:1.*blank/,
        /^16:1.*Did you mean "fit"/,
        /^20:1.*"X" -> "Y" -> "X"/,
        /^28:1.*itself/,
      ),
    );
  });

  test.each([
    [EXAMPLE.replace("\nEND", ""), /^12:1.*not end with END/],
    [EXAMPLE.replace("\n\n", "\n"), /^5:1.*line count is wrong/],
    [`${EXAMPLE}\nmore`, /^14:1.*after END/],
    ["", /empty/],
    ["console.log(1)", /no known format/],
    [fourLines(["A", 2 ** 52], ["B", 2 ** 52]), /exact only up to/],
    [
      fourLines(["A", 1, "g"], ["B", 1, "h", "A"], ["free", 1, "", "B"], ["C", 1, "g", "free"]),
      /^16:1.*both ways.*"C" of "g" depends on "B" of "h" through tasks with no group; "B" of "h" depends on "A"/,
    ],
    [
      fourLines(["A", 1, "g"], ["B", 1, "h", "A"], ["C", 1, "i", "B"], ["D", 1, "g", "C"]),
      /"g", "i", "h" depend on each other in a cycle/,
    ],
  ])("refuses %j", async (text, pattern) => expect(await problemsOf(text)).toEqual(matching(pattern)));
});

describe("STG", () => {
  test.each([STG, `# first\n${STG}`, STG.replace(/(\d) /g, "$1\n")])("reads %j", async (text) => {
    const { makespan, schedule } = await planText(text);
    expect([makespan, schedule.map(({ task }) => task)]).toEqual([7, ["1", "2", "3"]]);
  });

  test.each([
    ["2\n0 0 0\n1 2 1\n0 0\n2 3 1\n1 5\n3 0 1\n2 0\n", /communication costs/],
    [STG.replace("3\n", "4\n"), /ends before the record of task 5/],
    [STG.replace("2 3 1 0", "2 x 1 0"), /^4:3.*time of task 2/],
    [STG.replace("2 3 1 0", "2 3 1 9"), /^4:1.*no such task/],
  ])("refuses %j", async (text, pattern) => expect(await problemsOf(text)).toEqual(matching(pattern)));
});

describe("WfFormat", () => {
  test("is exact in seconds, and takes an edge from either end", async () => {
    const tasks = [{ id: "a", children: ["b"] }, { id: "b" }, { id: "c", parents: ["b"] }];
    const result = await planText(trace(tasks, timed({ a: 0.1, b: 0, c: 0.2 })));
    expect(result).toMatchObject({ makespan: 0.3, optimal: true, unit: "seconds", notes: [] });
  });

  test("names the lines of its problems", async () => {
    expect(await problemsOf(trace([{ id: "a" }, { id: "b" }], timed({ a: -1 })))).toEqual(
      matching(/^8:5.*"b" has no time/, /^15:5.*not -1/),
    );
    expect(await problemsOf('{ "workflow":\n{,} }')).toEqual(matching(/^2:2: JSON needs a name/));
  });
});

describe("a list", () => {
  const list = (count, more = () => ({})) =>
    Array.from({ length: count }, (_, i) => ({ name: `t${i}`, duration: 4, ...more(i) }));

  test.each([
    [list(2, (i) => (i ? { phase: "a" } : {})), [8, 4, 4, 4]],
    [list(2, (i) => ({ phase: `p${i}` })), [8, 8, 8, 8]],
    [list(8), [32, 16, 8, 4]],
    [list(8, (i) => ({ after: i ? [`t${i - 1}`] : [] })), [32, 32, 32, 32]],
    [[], [0, 0, 0, 0]],
  ])("gives the known lengths, case %#", async (tasks, lengths) => {
    const plans = await plan(tasks, { cores: [8, 1, 2, 4] });
    expect(plans.map(({ makespan, optimal }) => optimal && makespan)).toEqual(lengths);
  });

  test("never gets longer with more cores, and repeats itself under a budget", async () => {
    for (let seed = 0; seed < 30; seed++) {
      const { below } = seeded(seed);
      const tasks = list(30, (i) => ({
        duration: 1 + below(50),
        after: i > 3 ? [`t${below(i)}`, `t${below(i)}`] : [],
      }));
      const options = { cores: [1, 2, 3, 4, 5, 6], budget: below(2) * 3000, seed };
      const plans = await plan(tasks, options);
      expect(await plan(tasks, options)).toEqual(plans);
      for (const [i, { makespan, lowerBound }] of plans.slice(1).entries()) {
        expect(makespan).toBeLessThanOrEqual(plans[i].makespan);
        expect(lowerBound).toBeLessThanOrEqual(Math.min(makespan, plans[i].lowerBound));
      }
    }
  });

  test("refuses bad tasks and options", async () => {
    await expect(plan([null, { name: "a", duration: -1, afte: [] }], { cores: 1 })).rejects.toThrow(/^3 problems/);
    await expect(plan([], {})).rejects.toThrow("needs the number of cores");
    await expect(plan([], { cores: 0 })).rejects.toThrow("cores must be");
    await expect(plan(7, { cores: 1 })).rejects.toThrow("takes a path");
  });
});

test("plans the corpus", async ({ skip }) => {
  const corpus = process.env.MILLRACE_CORPUS;
  if (!corpus) return skip("MILLRACE_CORPUS is not set");
  const lengths = async (name) =>
    (await plan(join(corpus, name), { cores: [1, 2, 4] })).map(({ makespan, optimal }) => optimal && makespan);
  expect(await lengths("plans/pipeline_tiny.txt")).toEqual([5, 4, 4]);
  expect(await lengths("plans/pipeline_tiny_crlf.txt")).toEqual([5, 4, 4]);
  expect(await lengths("plans/pipeline_small.txt")).toEqual([309, 218, 218]);
  await expect(lengths("plans/pipeline_circular_dependency.txt")).rejects.toThrow("cycle");
  expect((await plan(join(corpus, "stg/50/rand0000.stg"), { cores: 2 })).makespan).toBe(131);

  const traces = readdirSync(join(corpus, "traces")).filter((name) => name.endsWith(".json"));
  expect(traces).toHaveLength(5);
  for (const path of traces.map((name) => join(corpus, "traces", name))) {
    const { specification, execution } = JSON.parse(readFileSync(path, "utf8")).workflow;
    const { schedule, notes } = await plan(path, { cores: 4, budget: 20_000 });
    const entries = new Map(schedule.map((entry) => [entry.task, entry]));
    expect(notes).toEqual([]);
    for (const { id, runtimeInSeconds } of execution.tasks)
      expect(entries.get(id).end - entries.get(id).start).toBeCloseTo(runtimeInSeconds, 6);
    for (const { id, parents } of specification.tasks)
      for (const parent of parents) expect(entries.get(parent).end).toBeLessThanOrEqual(entries.get(id).start);
  }
});
