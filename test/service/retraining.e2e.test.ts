import { expect, test } from "vitest";
import { valueOf } from "./support.js";

test("a setup runs again when a file that it read has changed, once the calls on the old state have ended", async () => {
  const value = await valueOf(`
    const events = [];
    const read = () => fs.readFileSync("model.txt", "utf8");
    const life = (name) => ({
      setup: () => (events.push("up " + name), { text: read() }),
      teardown: (state) => { events.push("down " + name); state.text = "disposed"; },
    });
    let isHeld = true;
    const use = async ({ x }, ctx) => {
      if (x === "held") { events.push("held"); await until(() => !isHeld); }
      return { got: ctx.state.text };
    };
    const plain = task("plain", use, { ...life("plain"), concurrency: 2 });
    const keyed = task("keyed", use, { ...life("keyed"), setupInputs: ["k"] });
    const blind = task("blind", use, { ...life("blind"), untracked: { files: ["model.txt"] } });
    const main = pipeline("main", ({ x }) => ({ a: plain({ x }).got, b: keyed({ x, k: 1 }).got, c: blind({ x }).got }));
    fs.writeFileSync("model.txt", "old");
    const service = await open(main, { workers: 1, isolation: "inline", quiet: true });
    const ask = async (x, ...outputs) => Object.values(brief(await service.run({ x }, { outputs }))).join();
    const got = [await ask(1), await ask(2)];
    fs.writeFileSync("model.txt", "newer");
    await sleep(200);
    got.push(await ask(1), await ask(3));

    const held = ask("held", "a");
    await until(() => events.includes("held"));
    fs.writeFileSync("model.txt", "newest");
    await sleep(200);
    got.push(await ask(4, "a"));
    isHeld = false;
    got.push(await held);
    await service.close();
    report({ got, plain: events.filter((event) => event.endsWith("plain")).map((event) => event.split(" ")[0]).join() });
  `);
  expect(value).toEqual({
    got: ["old,old,old", "old,old,old", "newer,newer,old", "newer,newer,old", "newest", "newer"],
    plain: "up,down,up,up,down,down",
  });
});

test("so it does in a service that stores nothing", async () => {
  const value = await valueOf(`
    const score = task("score", (_, ctx) => ({ got: ctx.state }), { setup: () => fs.readFileSync("model.txt", "utf8") });
    fs.writeFileSync("model.txt", "old");
    const service = await open(pipeline("main", () => score()), MEMORY);
    const before = brief(await service.run());
    fs.writeFileSync("model.txt", "newer");
    await sleep(200);
    report([before, brief(await service.run())]);
    await service.close();
  `);
  expect(value).toEqual([{ got: "old" }, { got: "newer" }]);
});

test("a setup that fails after calling file() is told of setupInputs", async () => {
  const message = await valueOf(`
    const score = task("score", () => ({}), { setup: () => fs.readFileSync(file("main.mjs")) });
    report(await refusal(open(pipeline("main", () => score()), MEMORY)));
  `);
  expect(message).toMatch(/The setup of "score" failed: [^]*name that input in setupInputs/);
});
