import type { LogView } from "../data.js";
import { button, el, patch, picker, section } from "../dom.js";
import { ask, path, poll, type Refusal } from "./api.js";

const LEVELS = ["trace", "debug", "info", "warn", "error"];
const TYPING_MS = 200;

/** The last lines of all workers. It follows them, but holds still while the reader has scrolled up or selected text. */
export class LogPanel {
  readonly element: HTMLElement;
  private readonly lines = el("pre", { class: "log", tabindex: "0" }, "Loading…");
  private readonly foot = el("p", { class: "status" });
  private readonly search = el("input", {
    type: "search",
    placeholder: "Instance or text",
    "aria-label": "Search the log",
  });
  private readonly follow = button("Newer lines ↓", () => this.draw(), { hidden: "" });
  private level = "info";
  private latest: LogView | undefined;
  private drawn = "";
  private reading = new AbortController();

  constructor(
    private readonly id: string,
    private readonly isGoing: () => boolean,
    private readonly signal: AbortSignal,
  ) {
    const levels = picker("from", LEVELS, LEVELS.indexOf(this.level), (i) => {
      this.level = LEVELS[i]!;
      this.read();
    });
    let typing: number | undefined;
    this.search.addEventListener("input", () => {
      clearTimeout(typing);
      typing = setTimeout(() => this.read(), TYPING_MS);
    });
    this.element = section("log", "Log", [this.follow, this.search, levels], this.lines, this.foot);
  }

  /** Shows the lines that pass the filter, and follows them to the end of the run. */
  read(isNewFilter = true): void {
    this.reading.abort();
    this.reading = new AbortController();
    const signal = AbortSignal.any([this.signal, this.reading.signal]);
    const { value } = this.search;
    const route = path`/page/runs/${this.id}/log?logLevel=${this.level}` + (value && path`&search=${value}`);
    let isFirst = isNewFilter;
    const round = async (): Promise<boolean> => {
      // Asked before reading, so that the last lines are not missed.
      const goesOn = this.isGoing();
      this.latest = await ask<LogView>(route, signal);
      if (isFirst || !this.isHeld()) this.draw();
      else this.follow.hidden = JSON.stringify(this.latest) === this.drawn;
      isFirst = false;
      return goesOn;
    };
    void poll(signal, round, (problem?: Refusal) => problem && patch(this.foot, problem.message));
  }

  private isHeld(): boolean {
    const [{ scrollHeight, scrollTop, clientHeight }, selection] = [this.lines, getSelection()];
    return (
      scrollHeight - scrollTop - clientHeight > 8 ||
      (!selection?.isCollapsed && this.lines.contains(selection!.anchorNode))
    );
  }

  private draw(): void {
    const { lines, isCut, hasFiles } = this.latest!;
    const none = hasFiles
      ? `No lines${this.search.value ? " fit the search" : " at this level"}.`
      : "This machine has no log of this run.";
    const toneOf = (level: number): string =>
      level >= 50 ? "state-failed" : level >= 40 ? "state-unfinished" : level < 30 ? "state-skipped" : "";
    patch(
      this.lines,
      lines.length === 0 && el("span", { class: "muted" }, none),
      ...lines.map(({ level, text }) => el("div", { class: toneOf(level) }, text)),
    );
    patch(
      this.foot,
      isCut && "Only the end of the log is read. For all of it: ",
      isCut && el("code", {}, `millrace logs ${this.id}`),
    );
    this.lines.scrollTop = this.lines.scrollHeight;
    this.follow.hidden = true;
    this.drawn = JSON.stringify(this.latest);
  }
}
