import { button, el, patch, section } from "../dom.js";
import { grouped, plural, time } from "../format.js";
import { badge } from "../header.js";
import { ask, path, poll, type Run } from "./api.js";
import { linkTo, notice, problemBox, progress, setTitle, when } from "./parts.js";

const AT_A_TIME = 100;
const HEADINGS = ["", "Run", "State", "Instances", "Started", "Time", "Project", "Id"];

/** The list of runs, from which two can be picked to compare. */
export function runsScreen(signal: AbortSignal): HTMLElement {
  setTitle("Runs");
  const [problem, report] = problemBox();
  const [body, count] = [
    el("div", { class: "scrolls" }, el("p", { class: "muted" }, "Loading…")),
    el("span", { class: "muted" }),
  ];
  const search = el("input", { type: "search", placeholder: "Filter", "aria-label": "Filter the runs" });
  const compare = button(
    "Compare",
    () => {
      const [before, after] = picked.toSorted((a, b) => a.startedAt.localeCompare(b.startedAt));
      location.hash = path`#/compare/${before!.id}/${after!.id}`;
    },
    { class: "primary", title: "Tick two runs", disabled: "" },
  );
  let [runs, picked, most]: [Run[], Run[], number] = [[], [], AT_A_TIME];

  function row(run: Run): HTMLElement {
    const tick = el("input", { type: "checkbox", "aria-label": `Compare ${run.id}` });
    tick.checked = picked.some(({ id }) => id === run.id);
    tick.onclick = () => {
      const others = picked.filter(({ id }) => id !== run.id);
      picked = others.length < picked.length ? others : [...others.slice(-1), run];
      draw();
    };
    const name = el(
      "span",
      {},
      el("a", { href: linkTo(run) }, run.name),
      run.name !== run.pipeline && el("small", {}, run.pipeline),
    );
    const cells = [
      tick,
      name,
      badge(run.state),
      progress(run),
      when(run.startedAt),
      time(run.ms),
      run.project,
      el("code", {}, run.id),
    ];
    return el("tr", { "data-key": run.id }, ...cells.map((cell) => el("td", {}, cell)));
  }

  function draw(): void {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = runs.filter(({ id, name, pipeline, project, state }) => {
      const text = [id, name, pipeline, project, state].join(" ").toLowerCase();
      return words.every((word) => text.includes(word));
    });
    const going = runs.filter(({ state }) => state === "running").length;
    compare.disabled = picked.length !== 2;
    patch(count, plural(runs.length, "run"), going > 0 && `, ${grouped(going)} going`);
    if (runs.length === 0)
      return patch(
        body,
        notice(
          "No runs yet",
          el(
            "p",
            {},
            "A run shows here as soon as it starts, as with ",
            el("code", {}, "millrace run pipeline.ts"),
            ".",
          ),
        ),
      );
    if (found.length === 0) return patch(body, notice("No run fits the filter"));
    const head = el("tr", {}, ...HEADINGS.map((heading) => el("th", {}, heading)));
    patch(
      body,
      el("table", { class: "list runs" }, head, ...found.slice(0, most).map(row)),
      found.length > most &&
        button(`Show more (${grouped(found.length - most)} left)`, () => ((most += AT_A_TIME), draw())),
    );
  }

  search.addEventListener("input", draw);
  void poll(
    signal,
    async () => {
      runs = await ask<Run[]>("/runs", signal);
      draw();
      return true;
    },
    report,
    1000,
  );
  return el("main", {}, problem, section("runs", "Runs", [count, search, compare], body));
}
