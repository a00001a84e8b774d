import { expect, test } from "vitest";
import { commandsOf, newProgram, wordsOf } from "./support.js";

test.each(commandsOf())("%s has help with an example that parses", async (name, command) => {
  let help = "";
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  const examples = /\nExamples?:\n(.*)$/s.exec(help)[1].trim().split(/\n +/);
  expect(examples[0].startsWith(name), examples[0]).toBe(true);
  const unexplained = [command, ...command.registeredArguments, ...command.options.filter(({ hidden }) => !hidden)];
  expect(unexplained.filter((one) => !(one === command ? one.description() : one.description))).toEqual([]);

  for (const line of examples) {
    const program = newProgram();
    const reached = [];
    for (const [name, one] of commandsOf(program)) if (one.commands.length === 0) one.action(() => reached.push(name));
    await program.parseAsync(wordsOf(line).slice(1), { from: "user" });
    expect(reached).toHaveLength(1);
    expect(line).toContain(reached[0]);
  }
});

test("the help of flags fits a narrow terminal", () => {
  const run = newProgram().commands.find((one) => one.name() === "run");
  const help = run.configureOutput({ getOutHelpWidth: () => 60 }).helpInformation();
  expect(Math.max(...help.split("\n").map((line) => line.length))).toBeLessThanOrEqual(60);
});
