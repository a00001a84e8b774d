import { isSecretName } from "../../../util/secrets.js";
import { el, patch, picker, section } from "../dom.js";
import { ask, path, poll, type Input, type Pipeline, type Problem, type Refusal } from "./api.js";
import { linkTo, notice, problemBox, setTitle } from "./parts.js";

const HINTS: Readonly<Record<string, string>> = {
  string: "text",
  boolean: "true or false",
  bigint: "whole number",
  list: "JSON list",
  object: "JSON object",
};

/** What was typed for each pipeline, since the next run is mostly a variation of the last. A reload forgets it. */
const typed = new Map<string, string>();

class Field {
  readonly element: HTMLElement;
  readonly control: HTMLInputElement | HTMLTextAreaElement;
  private readonly error: HTMLElement;

  /** `place` is what the server calls it in a refusal. */
  constructor(
    readonly place: string,
    id: string,
    { name, required, kind, type, description, default: usual }: Input,
  ) {
    const placeholder = typeof usual === "string" ? usual : (JSON.stringify(usual) ?? "");
    const isSecret = isSecretName(name) && kind?.type !== "number";
    this.control = el(place === "inputs" ? "textarea" : "input", {
      id,
      type: isSecret ? "password" : "text",
      placeholder,
      autocomplete: "off",
      spellcheck: "false",
      "aria-required": String(required),
      "aria-describedby": `${id}-error`,
    });
    this.control.addEventListener("input", () => this.refuse([]));
    this.error = el("p", { id: `${id}-error`, class: "error", role: "alert" });
    const hint = [
      type ?? (kind && (HINTS[kind.type] ?? kind.type)),
      required ? "required" : usual === undefined && "optional",
    ]
      .filter(Boolean)
      .join(" · ");
    this.element = el(
      "div",
      { class: "field" },
      el("div", {}, el("label", { for: id }, name), el("small", {}, hint)),
      this.control,
      description && el("small", {}, description),
      this.error,
    );
  }

  /** Shows the problems that are its own, and gives the others. */
  refuse(problems: readonly Problem[]): Problem[] {
    const isOwn = ({ field = "" }: Problem): boolean =>
      field === this.place || [".", "["].some((sign) => field.startsWith(this.place + sign));
    const own = problems.filter(isOwn);
    patch(this.error, own.map(({ message }) => message).join("\n"));
    this.control.ariaInvalid = String(own.length > 0);
    return problems.filter((problem) => !isOwn(problem));
  }
}

/** What is wrong before the server is asked. */
function problemsOf(pairs: readonly string[][], inputs: readonly Input[]): Problem[] {
  const names = pairs.map(([name]) => name);
  return [
    ...inputs
      .filter(({ name, required }) => required && !names.includes(name))
      .map(({ name }) => ({ field: `inputs.${name}`, message: "This input has no default. Give a value." })),
    ...pairs.flatMap(([name, text], i) => {
      if (!name || text === undefined) return { field: "inputs", message: "Write each input as name=value." };
      return names.indexOf(name) < i ? { field: "inputs", message: `${name} is given twice.` } : [];
    }),
  ];
}

function formFor({ name: pipeline, inputs, problem }: Pipeline): HTMLElement {
  if (problem) return el("p", { class: "note problem" }, problem);
  const own = inputs.map((input, i) => new Field(`inputs.${input.name}`, `input-${i}`, input));
  const name = new Field("name", "run-name", { name: "Name of the run", required: false });
  // A workflow does not say which inputs it reads.
  const free =
    own.length > 0
      ? undefined
      : new Field("inputs", "inputs", { name: "Inputs", required: false, type: "name=value, one a line" });
  const fields = [...(free ? [free] : own), name];
  const keyOf = ({ place }: Field): string => JSON.stringify([pipeline, place]);
  for (const field of fields) field.control.value = typed.get(keyOf(field)) ?? "";
  const [[trouble, report], start] = [problemBox(), el("button", { class: "primary" }, "Start")];
  const help = `${own.length > 0 ? "An empty field takes its default. " : ""}Values are read as those of --input are.`;
  const form = el(
    "form",
    { class: "start" },
    el("p", { class: "muted" }, help),
    ...fields.map(({ element }) => element),
    trouble,
    start,
  );
  const refuse = (problems: readonly Problem[]): void => {
    const rest = fields.reduce((left, field) => field.refuse(left), problems);
    report({ message: rest.map(({ message }) => message).join("\n") });
    form.querySelector<HTMLElement>("[aria-invalid=true]")?.focus();
  };
  form.addEventListener("input", () => fields.forEach((field) => typed.set(keyOf(field), field.control.value)));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const pairs = [
      ...inputs.map((input, i) => [input.name, own[i]!.control.value]).filter(([, text]) => text !== ""),
      ...(free?.control.value.split("\n") ?? [])
        .filter((line) => line.trim())
        .map((line) => line.trim().split(/\s*=\s*(.*)/, 2)),
    ];
    const problems = problemsOf(pairs, inputs);
    refuse(problems);
    if (problems.length > 0) return;
    const texts: unknown = Object.fromEntries(pairs);
    [start.disabled, start.textContent] = [true, "Starting…"];
    try {
      const { runId } = await ask<{ runId: string }>("/runs", undefined, {
        pipeline,
        texts,
        name: name.control.value || undefined,
      });
      if (form.isConnected) location.hash = linkTo({ id: runId });
    } catch (refusal) {
      refuse((refusal as Refusal).problems);
    }
    [start.disabled, start.textContent] = [false, "Start"];
  });
  return form;
}

/** The form that starts a served pipeline. */
export function startScreen(wanted: string | undefined, signal: AbortSignal): HTMLElement {
  setTitle("Start a run");
  const [[problem, report], body] = [problemBox(), el("div", { class: "narrow" })];
  const round = async (): Promise<boolean> => {
    const all = await ask<Pipeline[]>("/pipelines", signal);
    const names = all.map(({ name }) => name);
    const chosen = Math.max(0, names.indexOf(wanted ?? ""));
    const choice =
      all.length > 1 && picker("Pipeline", names, chosen, (i) => (location.hash = path`#/start/${names[i]!}`));
    body.replaceChildren(
      all.length > 0
        ? section("start", `Start ${names[chosen]}`, [choice], formFor(all[chosen]!))
        : notice(
            "This server only shows the store",
            el("p", {}, "To start runs from here, give it a pipeline: ", el("code", {}, "millrace serve pipeline.ts")),
          ),
    );
    return false;
  };
  void poll(signal, round, report);
  return el("main", {}, problem, body);
}
