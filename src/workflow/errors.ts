export { FatalError } from "../util/errors.js";

/** A step did not succeed, and another may. `fail` throws it, a task may too, and `tryUntil` catches it. */
export class StepFailedError extends Error {
  /** The name of its class, also in a subclass. */
  override name = this.constructor.name;
}

/** A variable that a step needs is not set, or holds the wrong type of value. */
export class VariableError extends Error {
  /** The name of its class, also in a subclass. */
  override name = this.constructor.name;
}
