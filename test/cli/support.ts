import { createProgram } from "../../src/cli/program.js";

export const newProgram = () => createProgram("0.0.0");

/** The program and all its commands and subcommands, each with the words that name it. */
export function commandsOf(command = newProgram(), name = command.name()) {
  return [[name, command], ...command.commands.flatMap((one) => commandsOf(one, `${name} ${one.name()}`))];
}

/** The words that a shell would pass, for a line with nothing but quotes and a redirection. */
export function wordsOf(line) {
  return (line.replace(/ > \S+$/, "").match(/"[^"]*"|'[^']*'|\S+/g) ?? []).map((word) =>
    word.replace(/^(["'])(.*)\1$/, "$2"),
  );
}
