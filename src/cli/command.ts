import { Command as BaseCommand, type Help } from "commander";
import { Flag } from "./flags/flag.js";

/** Takes the command's arguments, its flags with the settings filled in, and then all its words that are no flags. */
type Action = (...args: never[]) => unknown;

/** The definition of a command: its flags and its help. What it does is loaded only when it is chosen. */
export class Command extends BaseCommand {
  /** Command lines that work, one after another, in a folder that `millrace init` has set up. */
  exampleLines: readonly string[] = [];
  private needsSettings = (): boolean => true;

  override createCommand(name?: string): Command {
    return new Command(name);
  }

  override createHelp(): Help {
    return Object.assign(super.createHelp(), {
      // Commander leaves it to a narrow terminal to break the lines, which it does within words.
      minWidthToWrap: 20,
      // `help` works, but is not listed.
      visibleCommands: (command: BaseCommand) => [...command.commands],
      subcommandTerm: (command: BaseCommand) => command.name(),
    });
  }

  flags(...flags: (Flag | Flag[])[]): this {
    for (const one of flags.flat()) this.addOption(one);
    return this;
  }

  /** A paragraph below the flags. */
  note(text: string): this {
    return this.addHelpText("after", ({ error }) => {
      const help = this.createHelp();
      const columns = (error ? process.stderr : process.stdout).columns;
      return `\n${help.boxWrap(text, columns || 80)}`;
    });
  }

  examples(...lines: string[]): this {
    this.exampleLines = lines;
    const heading = lines.length > 1 ? "Examples" : "Example";
    return this.addHelpText("after", `\n${heading}:${lines.map((line) => `\n  ${line}`).join("")}`);
  }

  /** For a command that needs a store only to find a saved pipeline, and must work where that is out of reach. */
  settingsOnlyIfSaved(): this {
    this.needsSettings = () => this.args[0]!.startsWith("saved:");
    return this;
  }

  /** `first` is called before any setting is read, and gives true if it has done the command's work. */
  does(load: () => Promise<Action>, first?: (command: Command) => Promise<boolean>): this {
    return this.action(async () => {
      if (await first?.(this)) return;
      const { withSettings } = await import("./read/settings.js");
      const followed = this.options.flatMap((one) => (one instanceof Flag && one.follows) || []);
      const flags = await withSettings(this.needsSettings() ? followed : [], this.opts());
      await (
        await load()
      )(...([...this.processedArgs, flags, this.args] as never[]));
    });
  }
}
