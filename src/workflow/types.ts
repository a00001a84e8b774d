import type { Made, TaskOrPipeline } from "../model/types.js";

declare const brand: unique symbol;

/** The variables in scope, by name. */
export type Variables = Readonly<Record<string, unknown>>;

/** One step of a workflow. It holds no state, so it may be used many times. */
export interface Step {
  /** Names it in the path of a failure, and in drawings. */
  readonly name: string;
  readonly [brand]: true;
}

/** Steps in order, or a single one. A task, a pipeline and a workflow are steps as they are. */
export type Steps = Step | TaskOrPipeline | readonly (Step | TaskOrPipeline)[];

// As a method, it may give its parameter a narrower type.
interface HasStepFunction {
  /** Gets the variables, and returns those to set. */
  run(variables: Variables): object | void | Promise<object | void>;
}

/** A step that runs on the main thread. It gets the variables, and returns an object of those to set, or nothing. */
export type StepFunction = HasStepFunction["run"];

// The last member lets a parameter be written with an interface, which has no index signature.
type OneStep = Step | Made<"task" | "pipeline"> | StepFunction | CallableFunction;

/** As `Steps`, but any of them may be a plain function. Whatever takes steps takes these too. */
export type StepsOrFunctions = OneStep | readonly OneStep[];

/** Options in which each list of steps may hold plain functions. */
export type WithFunctions<T> = {
  [K in keyof T]: K extends "steps" | "finally" | "otherwise" ? StepsOrFunctions : T[K];
};

/** A variable's name, or a function of the variables. Give the function's parameter a type to say what they hold. */
export type Source<V = Variables> = string | ((variables: V) => unknown);

/** A function of the variables, or else the value itself. */
export type Value = ((variables: Variables) => unknown) | NonNullable<unknown> | null | undefined;

type ErrorKind = (abstract new (...args: never[]) => Error) | string;

/** An error class with its subclasses, an error's name or code such as `"ENOENT"`, or a list of those. */
export type ErrorMatch = ErrorKind | readonly ErrorKind[];
