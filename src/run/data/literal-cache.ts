import { sharedValues, type Constant } from "../../model/nodes.js";
import { attachmentsOf } from "../../values/outputs.js";
import { pack } from "../../values/pack.js";
import type { Attachments } from "../../executor/attachments.js";

/** Keeps the literals that request after request passes, so that each is encoded and hashed once. */
export class LiteralCache {
  /** The inputs that the service was opened with. */
  private readonly kept = new Map<Constant, string>();
  /** The `share()` values of the latest request, and of the one before it. */
  private latest = new Map<object, string>();
  private earlier = new Map<object, string>();

  constructor(private readonly attachments: Attachments) {}

  keep(constant: Constant, packed: string): void {
    this.kept.set(constant, packed);
  }

  /** The packed value, if it is one that lasts. `encodable` is the constant's value, or what stands for it. */
  packed(constant: Constant, encodable: unknown): string | undefined {
    const kept = this.kept.get(constant);
    const value = constant.value as object;
    if (kept !== undefined || !sharedValues.has(value)) return kept;
    let packed = this.latest.get(value) ?? this.earlier.get(value);
    if (packed === undefined) {
      packed = pack(encodable, this.attachments);
      this.attachments.hold(attachmentsOf(packed));
    }
    this.earlier.delete(value);
    this.latest.set(value, packed);
    return packed;
  }

  /** Call after a request's literals are packed. It lets go of the shared values that this request did not pass. */
  endRequest(): void {
    if (this.latest.size + this.earlier.size === 0) return;
    for (const packed of this.earlier.values()) this.attachments.release(attachmentsOf(packed));
    [this.earlier, this.latest] = [this.latest, new Map()];
  }
}
