import type { Writer } from "../src/values/bytes.js";
import { copyOf, sizeIfMoved, sizeOf } from "../src/values/copy.js";
import { Tag } from "../src/values/format.js";
import type { HandOver } from "../src/values/outputs.js";
import { isFolderId, isSharedId, uniqueName } from "../src/values/pack.js";
import type { WorkerAttachments } from "./attachments.js";
import { HELD_BYTES, NO_FILE } from "./protocol.js";

/** Keeps the large outputs of one step in this worker, where their one reader will run next. */
export class HeldOutputs implements HandOver {
  count = 0;
  /** The output that is being packed, if it is to be held as well. */
  private pending: { readonly value: unknown; readonly isMoved: boolean } | undefined = undefined;

  /** With `needsNoFile`, nothing but that reader will want them. */
  constructor(
    private readonly attachments: WorkerAttachments,
    private readonly needsNoFile: boolean,
  ) {}

  writeHeld(out: Writer, value: unknown, attached: string[]): boolean {
    const movedSize = sizeIfMoved(value);
    const isMoved = movedSize > 0;
    const size = isMoved ? movedSize : sizeOf(value);
    this.pending = size >= HELD_BYTES ? { value, isMoved } : undefined;
    if (!this.pending || !this.needsNoFile) return false;
    const id = `${uniqueName()}+${size}`;
    out.byte(Tag.Sealed);
    out.sized("");
    out.count(1);
    out.sized(id);
    out.byte(Tag.Blob);
    out.sized(id);
    attached.push(id);
    this.attachments.staged.push([id, NO_FILE]);
    this.packed(id);
    return true;
  }

  packed(id: string | undefined): void {
    const { pending, attachments } = this;
    // Equal outputs have one id, and so have their second reading from the file.
    if (!pending || id === undefined || isSharedId(id) || isFolderId(id) || attachments.held.has(id)) return;
    attachments.hold(id, pending.isMoved ? pending.value : copyOf(pending.value));
    this.count++;
  }
}
