import { fromTyped, toTyped } from "../formats/typed.js";
import { InvalidError } from "../util/errors.js";
import { BY_NAME } from "../util/known-secrets.js";
import { isPlainObject } from "../util/objects.js";
import { messageOf, show } from "../util/text.js";
import { DocumentCollection } from "./document-collection.js";

export interface SavedArgs {
  /** Each value with tags for what JSON cannot hold, and the text that it was typed as, if it was. */
  readonly inputs: readonly { readonly name: string; readonly value: unknown; readonly text?: string | undefined }[];
}

/** The inputs of a run. A declared port may read a text otherwise than as JSON. */
export interface Args {
  readonly inputs: Record<string, unknown>;
  readonly texts: ReadonlyMap<string, string>;
}

export const argsCollection = (store: unknown): DocumentCollection<SavedArgs> =>
  new DocumentCollection(store, "saved/args", "argument set");

/** Inputs in the form that JSON can hold. `verb` is what is being done with them, for messages. */
export function writeArgs({ inputs, texts }: Args, verb = "saved"): SavedArgs {
  if (!isPlainObject(inputs))
    throw new InvalidError(`An argument set is an object of inputs, such as { size: 10 }, not ${show(inputs)}.`);
  const problems: string[] = [];
  const written = Object.entries(inputs).flatMap(([name, value]) => {
    try {
      return { name, value: toTyped(value), text: texts.get(name) };
    } catch (error) {
      problems.push(`The input "${name}" cannot be ${verb}: ${messageOf(error)}`);
      return [];
    }
  });
  if (problems.length > 0) throw new InvalidError(problems);
  return { inputs: written };
}

export async function saveArgs(store: unknown, id: string, args: Args, replace?: boolean): Promise<void> {
  await argsCollection(store).put(id, writeArgs(args), replace);
}

/** The inputs that an id stands for. */
export async function resolveArgs(store: unknown, id: string): Promise<Args> {
  return readArgs(await argsCollection(store).get(id));
}

export function readArgs({ inputs }: SavedArgs): Args {
  return {
    inputs: Object.fromEntries(inputs.map(({ name, value }) => [name, fromTyped(value)])),
    texts: new Map(inputs.flatMap(({ name, text }) => (text === undefined ? [] : [[name, text] as const]))),
  };
}

/** A saved set or a schedule has to hold its values, so it cannot keep a digest in their place. */
export function secretsWarning(inputs: Args["inputs"]): string | undefined {
  const names = Object.keys(inputs).filter((name) => !Object.is(BY_NAME.mask(name, inputs[name]), inputs[name]));
  if (names.length === 0) return undefined;
  return (
    `The store now holds ${names.join(", ")} as plain text, and that looks like a secret. ` +
    "To keep it out, leave the input out, and have the task read it from process.env."
  );
}
