#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { CommanderError } from "commander";
import { isInvalid } from "../util/errors.js";
import { printable } from "../util/printable.js";
import { masked } from "../util/secrets.js";
import { EXIT } from "./exit.js";
import { createProgram } from "./program.js";

const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8")) as {
  version: string;
};

// A reader such as `head` may stop early, and a terminal may be closed.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE" && !(error.code === "EIO" && stream.isTTY)) throw error;
  });
}
const writers = [process.stdout, process.stderr].map((stream) => stream.write.bind(stream));

const program = createProgram(version);

/** A refusal may repeat any word of the command line, such as an address after a misspelt flag. */
function withoutPasswords(text: string): string {
  const addresses = process.argv.flatMap((word) => /:\/\/.*/s.exec(word)?.[0] ?? []);
  // Not from the slashes on, since an address that was taken for a path has lost one.
  for (const address of addresses) text = text.replaceAll(address.slice(3), () => (masked(address) as string).slice(3));
  return text;
}

/** Says why a command line was refused, and gives the exit code. Any other error is a fault, and keeps its stack. */
async function refuse(error: unknown): Promise<number> {
  const parsed = isInvalid(error);
  if (!parsed && !(error instanceof CommanderError)) throw error;
  // The help or the version, which has been printed.
  if (!parsed && /^commander\.(help|version)/.test(error.code)) return error.exitCode === 0 ? EXIT.ok : EXIT.invalid;
  const message = parsed ? error.message : error.message.replace(/^error: /, "");
  const hints = (await import("./hints.js")).hintsFor(program, process.argv.slice(2), message, parsed);
  // A message may quote a file or a store, and point at a place over several lines.
  process.stderr.write(printable(withoutPasswords(`error: ${[message, ...hints].join("\n")}\n`), "\n\t"));
  return EXIT.invalid;
}

async function main(): Promise<void> {
  try {
    await program.parseAsync();
  } catch (error) {
    process.exitCode = await refuse(error);
  }
  // The user's module may have left a timer or socket open. Writing to a pipe is asynchronous, so that is awaited first.
  await Promise.all(writers.map((write) => new Promise((resolve) => write("", resolve))));
  process.exit();
}

void main();
