import { hideTip, showTip } from "./dom.js";
import type { TimelineView } from "./timeline-view.js";

export interface Controls {
  readonly view: TimelineView;
  select(bar: number): void;
  /** Around the selected bar, if it is in view. */
  zoom(factor: number): void;
  changed(): void;
  describe(bar: number): string[];
}

/** A press that moves less than this many pixels is a click. */
const WOBBLE = 4;

export function followPointer(canvas: HTMLElement, { view, select, changed, describe }: Controls): void {
  let press: { x: number; hasMoved: boolean } | undefined;
  canvas.addEventListener("pointerdown", ({ clientX, pointerId, button }) => {
    if (button !== 0) return;
    press = { x: clientX, hasMoved: false };
    canvas.setPointerCapture(pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (press && (press.hasMoved || Math.abs(event.clientX - press.x) >= WOBBLE)) {
      view.pan(press.x - event.clientX);
      press = { x: event.clientX, hasMoved: true };
      hideTip();
      return changed();
    }
    const bar = view.barAt(event.offsetX, event.offsetY);
    if (bar < 0) hideTip();
    else showTip(event, describe(bar));
  });
  canvas.addEventListener("pointerup", ({ offsetX, offsetY }) => {
    if (press && !press.hasMoved) select(view.barAt(offsetX, offsetY));
    press = undefined;
  });
  canvas.addEventListener("pointercancel", () => (press = undefined));
  canvas.addEventListener("pointerleave", hideTip);
  canvas.addEventListener("dblclick", ({ offsetX }) => {
    view.zoom(3, view.timeAt(offsetX));
    changed();
  });
  const turn = (event: WheelEvent): void => {
    const { deltaX, deltaY, offsetX } = event;
    // A pinch on a touchpad comes as a wheel with Ctrl. A plain wheel is left to scroll the page.
    if (event.ctrlKey || event.metaKey)
      view.zoom(Math.exp(-Math.max(-50, Math.min(50, deltaY)) / 100), view.timeAt(offsetX));
    else if (event.shiftKey || Math.abs(deltaX) > Math.abs(deltaY)) view.pan(deltaX || deltaY);
    else return;
    event.preventDefault();
    hideTip();
    changed();
  };
  canvas.addEventListener("wheel", turn, { passive: false });
}

/** The bar that is `across` further along the selected one's track, or `down` tracks below it. */
function neighbour(view: TimelineView, across: number, down: number): number {
  const { selected, tracks } = view;
  const track = tracks[selected < 0 ? 0 : view.trackOf(selected) + down];
  if (!track) return selected;
  const bar =
    selected >= 0 && down === 0
      ? selected + across
      : view.firstAfter(track, view.data.bars.start[selected] ?? view.from);
  return Math.max(track.from, Math.min(track.to - 1, bar));
}

export function followKeys(target: HTMLElement, { view, select, zoom, changed }: Controls): void {
  const sideways = (sign: number, pans: boolean): void =>
    pans ? view.pan((sign * view.width) / 5) : select(neighbour(view, sign, 0));
  const actions: Record<string, (isShifted: boolean) => void> = {
    ArrowLeft: (isShifted) => sideways(-1, isShifted),
    ArrowRight: (isShifted) => sideways(1, isShifted),
    ArrowUp: () => select(neighbour(view, 0, -1)),
    ArrowDown: () => select(neighbour(view, 0, 1)),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(0.5),
    "0": () => zoom(0),
    c: () => {
      const { critical } = view.data;
      select(critical[(critical.indexOf(view.selected) + 1) % critical.length] ?? -1);
    },
    Escape: () => select(-1),
  };
  target.addEventListener("keydown", (event) => {
    if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[event.key]!(event.shiftKey);
    changed();
  });
}
