import { toJson } from "../../records/json.js";
import { printable } from "../../util/printable.js";

export { toJson };

/** Prints a JSON array with an item a line, as all of them together may be too long for one string. */
export function printJsonList(
  items: readonly unknown[],
  print = (text: string): void => void process.stdout.write(text),
): void {
  let text = "[";
  for (const [i, item] of items.entries()) {
    text += `${i > 0 ? "," : ""}\n  ${printable(toJson(item))}`;
    if (text.length < 2 ** 16) continue;
    print(text);
    text = "";
  }
  print(`${text}${items.length > 0 ? "\n" : ""}]\n`);
}
