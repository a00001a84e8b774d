import { expect, test } from "vitest";
import { logsIn, Project } from "../support/project.js";
import { IMPORTS } from "./support.js";

test("the greeting happens on every run", async () => {
  const project = Project.of(
    `${IMPORTS}
    const loadNames = task("loadNames", ({ root }: { root: string }) => ({
      names: fs.readFileSync(root + "/names.txt", "utf8").trim().split("\\n"),
    }));
    const sayHi = task("sayHi", ({ name }: { name: string }) => console.log("Hello " + name));
    export default workflow("greet", [requireVars({ root: "string" }), loadNames, forEach("name", "names", sayHi), log("Greeted {names.length}")]);`,
    { "names.txt": "Ada\nGrace\n" },
  );
  for (let i = 0; i < 2; i++) {
    const { code, counts, stderr } = await project.run(["--input", "root=."]);
    expect({ code, ...counts }).toMatchObject({ code: 0, ran: 3, cached: 0 });
    for (const line of ["Hello Ada", "Hello Grace", "Greeted 2"]) expect(stderr).toContain(line);
  }
  const refused = await project.cli(["run", "pipeline.ts"]);
  expect(refused.code).toBe(2);
  expect(refused.stderr).toContain('"root" is required');
});

test("pipelines are cached, and tasks that ask for it, also after the workflow is edited", async () => {
  const project = Project.of(
    `${IMPORTS}
    const plain = task("plain", () => note("plain"));
    const keen = task("keen", () => note("keen"), { cache: true });
    const asked = task("asked", ({ path }) => note("asked"));
    const overruled = task("overruled", () => note("overruled"), { cache: true });
    const inner = task("inner", () => note("inner"));
    const piped = pipeline("piped", () => void inner());
    export default workflow("caching", [
      plain,
      keen,
      step(asked, { cache: true, inputs: { path: () => file("data.txt") } }),
      step(overruled, { cache: false }),
      piped,
      set({ edited: () => 1 }),
    ]);`,
    { "data.txt": "one" },
  );
  await project.run();
  expect(project.takeNotes()).toEqual(["asked", "inner", "keen", "overruled", "plain"]);
  project.edit("pipeline.ts", "edited: () => 1", "edited: () => 2");
  expect((await project.run()).outputs).toEqual({ edited: 2 });
  expect(project.takeNotes()).toEqual(["overruled", "plain"]);
  project.write({ "data.txt": "two" });
  await project.run();
  expect(project.takeNotes()).toEqual(["asked", "overruled", "plain"]);
});

test("a step reads the files that an earlier one left in its folder", async () => {
  const project = Project.of(`${IMPORTS}
    const write = task("write", (_, { dir }) => (fs.writeFileSync(dir + "/a.txt", "kept"), { path: dir + "/a.txt" }));
    const idle = task("idle", () => sleep(50));
    const read = task("read", ({ path }) => ({ text: fs.readFileSync(path, "utf8") }));
    export default workflow("files", [write, idle, read]);`);
  for (const flags of [[], ["--store", "memory"]]) expect((await project.run(flags)).outputs.text).toBe("kept");
});

test("secrets reach tasks, but not the workflow's messages, outputs or errors", async () => {
  const project = Project.of(`${IMPORTS}
    const login = task("login", ({ PASSWORD }) => (note(PASSWORD), { session: { Auth_Token: "tok-0451", user: "ada" } }));
    const send = task("send", ({ url }) => { throw new Error("cannot reach " + url, { cause: new Error(url) }); });
    export default workflow("secretive", [
      login,
      set({ url: ({ PASSWORD }) => "db://ada:" + PASSWORD + "@db", list: [{ "api-key": "k3y" }], tokens: ["word"] }),
      log("{PASSWORD:.6} {session} {session.Auth_Token} {url}"),
      captureErrors("errors", send),
      send,
    ], { reveal: ["tokens"] });`);
  const result = await project.run(["--input", "PASSWORD=hunter2!"]);
  expect(project.notes()).toEqual(["hunter2!"]);
  expect(result.outputs).toMatchObject({
    PASSWORD: "***",
    session: { Auth_Token: "***", user: "ada" },
    url: "db://ada:***@db",
    list: [{ "api-key": "***" }],
    tokens: ["word"],
    errors: [{ message: "cannot reach db://ada:***@db" }],
  });
  expect(result.errors[0].message).toContain("PASSWORD = '***', session = { Auth_Token: '***', user: 'ada' }");
  expect(result.stderr).toContain("Steps: secretive > send");

  const leak = /hunter|tok-0451|k3y/;
  expect(JSON.stringify(result)).not.toMatch(leak);
  const logged = Object.values(logsIn(result.logDir)).flat();
  const messages = JSON.stringify(logged.filter(({ instance }) => instance === "secretive"));
  expect(messages).toContain("db://ada:***@db");
  expect(JSON.stringify(logged)).not.toMatch(leak);
  expect(project.read(`.millrace/documents/records/${result.runId}`)).not.toMatch(leak);
});

test("a pipeline's body cannot call a workflow", async () => {
  const project = Project.of(`${IMPORTS}
    const inner = workflow("inner", []);
    export default pipeline("outer", () => inner());`);
  const { code, stderr } = await project.cli(["run", "pipeline.ts"]);
  expect(code).toBe(2);
  expect(stderr).toContain(`The workflow "inner" cannot be called in a pipeline's body`);
});
