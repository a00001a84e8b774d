import type { TaskContext } from "../src/model/context.js";
import { encodeAhead } from "../src/values/encode-ahead.js";
import { Context } from "./attempt.js";

/** The context where codecs are registered. A checkpoint may then wait for one, and later calls wait behind it. */
export class CodecContext extends Context {
  /** Resolves when the calls so far may be made. */
  #turn: Promise<unknown> | undefined;

  override get save(): TaskContext["save"] {
    const save = super.save;
    return async (name, value) => {
      const { encodable, ready } = encodeAhead(value);
      return this.#inTurn(() => save(name, encodable), ready);
    };
  }

  override get load(): TaskContext["load"] {
    const load = super.load;
    return <T>(name: string) => this.#inTurn(() => load<T>(name));
  }

  override get delete(): TaskContext["delete"] {
    const remove = super.delete;
    return (name) => this.#inTurn(() => remove(name));
  }

  #inTurn<T>(call: () => Promise<T>, ready?: Promise<void>): Promise<T> {
    if (!this.#turn && !ready) return call();
    const turn = Promise.allSettled([this.#turn, ready]);
    this.#turn = turn;
    return turn.then(([, encoded]) => (encoded.status === "rejected" ? Promise.reject(encoded.reason) : call()));
  }
}
