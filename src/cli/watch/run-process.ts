import { fork, type ChildProcess } from "node:child_process";
import { LOG_VARIABLE, type FromRun, type Of, type ToRun } from "./protocol.js";

/** A run whose own thread is blocked, as by an inline task, cannot answer. */
const ANSWER_TIMEOUT_MS = 5000;

/** The supervisor's handle on the process of one run. */
export class RunProcess {
  /** Gives the signal that ended it, unless that was ours. */
  readonly exited: Promise<NodeJS.Signals | undefined>;
  hasStarted = false;
  private wasKilled = false;
  private readonly child: ChildProcess;
  /** What waits for it to boot. */
  private early: ToRun[] | undefined = [];

  constructor(
    readonly log: string,
    hear: (from: RunProcess, message: FromRun) => void,
  ) {
    const env = { ...process.env, [LOG_VARIABLE]: log };
    this.child = fork(process.argv[1]!, process.argv.slice(2), { env, stdio: "inherit" });
    this.exited = new Promise((resolve, reject) => {
      this.child.on("error", reject).on("close", (_, signal) => {
        resolve((!this.wasKilled && signal) || undefined);
      });
    });
    this.child.on("message", (message: FromRun | null) => {
      // The user's code may send messages of its own.
      if (!message) return;
      if (message.type === "started") this.hasStarted = true;
      if (message.type !== "ready") return hear(this, message);
      const { early = [] } = this;
      this.early = undefined;
      for (const one of early) this.send(one);
    });
  }

  send(message: ToRun): void {
    if (this.early) this.early.push(message);
    // If it has gone, `exited` says so.
    else this.child.send(message, () => {});
  }

  /** Gives `undefined` if it exits in place of answering. */
  async ask<Type extends FromRun["type"]>(question: ToRun, type: Type): Promise<Of<FromRun, Type> | undefined> {
    let listener!: (message: FromRun | null) => void;
    const answer = new Promise<Of<FromRun, Type>>((resolve) => {
      listener = (message) => void (message?.type === type && resolve(message as Of<FromRun, Type>));
    });
    this.child.on("message", listener);
    this.send(question);
    try {
      return await this.killUnless(Promise.race([answer, this.exited.then(() => undefined)]));
    } finally {
      this.child.off("message", listener);
    }
  }

  /** Kills it if `done` is long in coming. */
  killUnless<T>(done: Promise<T>): Promise<T> {
    const timer = setTimeout(() => this.kill(), ANSWER_TIMEOUT_MS);
    return done.finally(() => clearTimeout(timer));
  }

  /** Its workers and their programs notice, and end too. */
  kill(): void {
    this.wasKilled = true;
    this.child.kill("SIGKILL");
  }
}
