/** The reason that the command line cancels a run with. It promises that a second Ctrl-C ends the process. */
export const CTRL_C: unique symbol = Symbol("Ctrl-C");
