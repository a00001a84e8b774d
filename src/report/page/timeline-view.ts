import { BarKind, type Timeline } from "./data.js";
import { instanceOf } from "./format.js";

export interface Track {
  readonly from: number;
  readonly to: number;
  readonly lane: number;
  readonly top: number;
  readonly height: number;
}

const LANE_GAP = 10;
/** How near the pointer must be to a bar, in pixels. */
const REACH = 3;

/** Where the bars are, which stretch of time is in view, and what is picked. */
export class TimelineView {
  data!: Timeline;
  tracks: Track[] = [];
  lanes: { readonly top: number; readonly height: number }[] = [];
  critical: ReadonlySet<number> = new Set();
  /** Of the axis and the chart above the lanes, which do not scroll. */
  headHeight = 0;
  lanesHeight = 0;
  from = 0;
  to = 0;
  scroll = 0;
  width = 1;
  selected = -1;
  /** The bars that stand out, if any do. */
  isLit: ((bar: number) => boolean) | undefined;

  constructor(data: Timeline) {
    this.layOut(data);
    this.show(0, Infinity);
  }

  /** Keeps the selected attempt, and the stretch in view unless that was the whole. */
  update(data: Timeline): void {
    const { from, to, selected, isWhole } = this;
    const [name, start] = selected < 0 ? [] : [this.nameOf(selected), this.data.bars.start[selected]!];
    this.layOut(data);
    this.show(from, isWhole ? Infinity : to - from);
    this.selected = -1;
    if (start === undefined) return;
    // The start of a running attempt is known only roughly.
    const gapOf = (bar: number): number => (bar < 0 ? Infinity : Math.abs(data.bars.start[bar]! - start));
    for (let bar = 0; bar < data.bars.start.length; bar++)
      if (gapOf(bar) < gapOf(this.selected) && this.nameOf(bar) === name) this.selected = bar;
  }

  private layOut(data: Timeline): void {
    [this.data, this.tracks, this.lanes] = [data, [], []];
    this.critical = new Set(data.critical);
    this.headHeight = data.phases.length > 0 ? 84 : 62;
    const full = data.lanes.length <= 8 ? 30 : 16;
    let top = 0;
    for (const [lane, { tracks }] of data.lanes.entries()) {
      const height = Math.max(5, Math.min(full, Math.floor((3 * full) / tracks.length)));
      const first = top + LANE_GAP / 2;
      tracks.forEach(([from, to], i) =>
        this.tracks.push({ from, to, lane, top: first + i * height, height: height - 1 }),
      );
      this.lanes.push({ top, height: Math.max(full, tracks.length * height) + LANE_GAP });
      top += this.lanes[lane]!.height;
    }
    this.lanesHeight = top;
  }

  get isWhole(): boolean {
    return this.to - this.from > 0.9999 * this.whole;
  }

  get whole(): number {
    return this.data.to - this.data.from || 1;
  }

  /** The room for the lanes' names. */
  get left(): number {
    return this.width < 520 ? 68 : 124;
  }

  get scale(): number {
    return (this.width - this.left - 2) / (this.to - this.from);
  }

  xOf(time: number): number {
    return this.left + (time - this.from) * this.scale;
  }

  timeAt(x: number): number {
    return this.from + (x - this.left) / this.scale;
  }

  yOf(top: number): number {
    return this.headHeight + top - this.scroll;
  }

  endOf(bar: number): number {
    return this.data.bars.start[bar]! + this.data.bars.length[bar]!;
  }

  nameOf(bar: number): string {
    const { bars, nodes } = this.data;
    return bars.kind[bar] === BarKind.Setup ? `setup for ${nodes.name[bars.node[bar]!]}` : instanceOf(this.data, bar);
  }

  trackOf(bar: number): number {
    return this.tracks.findIndex(({ to }) => bar < to);
  }

  /** The first bar of a track that ends at `time` or later. `track.to` if there is none. */
  firstAfter(track: Track, time: number): number {
    let { from, to } = track;
    while (from < to) {
      const middle = (from + to) >> 1;
      if (this.endOf(middle) < time) from = middle + 1;
      else to = middle;
    }
    return from;
  }

  barAt(x: number, y: number): number {
    const track = this.tracks.find(({ top, height }) => y >= this.yOf(top) && y <= this.yOf(top) + height + 1);
    if (!track || x < this.left || y < this.headHeight) return -1;
    for (const reach of [0, REACH]) {
      const bar = this.firstAfter(track, this.timeAt(x - reach));
      if (bar < track.to && this.data.bars.start[bar]! <= this.timeAt(x + reach)) return bar;
    }
    return -1;
  }

  /** Never shows more than the whole. */
  show(from: number, length: number): void {
    length = Math.min(length, this.whole);
    this.from = Math.max(this.data.from, Math.min(from, this.data.from + this.whole - length));
    this.to = this.from + length;
  }

  /** `around` stays where it is. */
  zoom(factor: number, around: number): void {
    const before = this.to - this.from;
    const length = Math.max(before / factor, Math.min(0.01, this.whole / 100));
    this.show(around - ((around - this.from) * length) / before, length);
  }

  pan(pixels: number): void {
    this.show(this.from + pixels / this.scale, this.to - this.from);
  }
}
