// `millrace/workflow`: an interpreter of steps over variables. It runs on the main thread, and adds each call of a task
// to the run's graph. A step holds no state: all of that is in the `Context` that it is run in.
export { ifThen, scope, sequence, switchOn, type SequenceOptions } from "./branches.js";
export { step, type StepOptions } from "./call.js";
export { FatalError, StepFailedError, VariableError } from "./errors.js";
export { captureErrors, tryCatch, tryUntil } from "./handlers.js";
export type { CaptureErrorsOptions, Handler, TryCatchOptions, TryUntilOptions } from "./handlers.js";
export { forEach, type ForEachOptions } from "./loop.js";
export { fail, fatal, log, type LogOptions } from "./messages.js";
export { requireVars, type VariableType } from "./require.js";
export type { ErrorMatch, Source, Step, StepFunction, Steps, StepsOrFunctions, Variables } from "./types.js";
export { append, set, setDefault, setGlobal } from "./variables.js";
export { workflow, type WorkflowOptions } from "./workflow.js";
