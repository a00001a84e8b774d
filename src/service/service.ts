import { OPTION_RULES } from "../config/run-options.js";
import { InvalidError, isInvalid } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { show } from "../util/text.js";
import { mapInOrder } from "./map.js";
import type { Requests } from "./requests.js";
import type { Subscribers } from "./subscribers.js";
import type { FlushOptions, RequestOptions, Service } from "./types.js";

const { signal, force, keepGoing, outputs } = OPTION_RULES;
const REQUEST_RULES: Record<keyof RequestOptions, rules.Rule> = { signal, force, keepGoing, outputs };
const FLUSH_RULES: Record<keyof FlushOptions, rules.Rule> = { signal, force, keepGoing, dropOnFailure: rules.FLAG };

interface ServiceParts {
  readonly name: string;
  readonly runId: string;
  readonly requests: Requests;
  readonly subscribers: Subscribers;
  /** Whether it has been asked to close. */
  isClosing(): boolean;
  close(): Promise<void>;
}

/** What users hold of a service. Its functions need no `this`, so that they can be passed around. */
export function serviceFor(parts: ServiceParts): Service<object, object> {
  const { name, runId, requests, subscribers, close } = parts;
  const { tickets, settings } = requests;
  const check = (options: unknown, known: Readonly<Record<string, rules.Rule>>): void => {
    if (parts.isClosing()) throw new InvalidError(`The service "${name}" is closed. Call open() for a new one.`);
    if (options === undefined) return;
    const problems = isPlainObject(options)
      ? rules.checkOptions(options, known)
      : [`The options must be an object, not ${show(options)}.`];
    if (problems.length > 0) throw new InvalidError(problems);
  };
  const methods = {
    async run(inputs: unknown = {}, options?: RequestOptions) {
      check(options, REQUEST_RULES);
      return await requests.run(tickets.issue(options?.signal), inputs, options);
    },
    map(source: Iterable<unknown> | AsyncIterable<unknown>, options?: RequestOptions) {
      check(options, REQUEST_RULES);
      if (typeof source !== "object" || !source || !(Symbol.iterator in source || Symbol.asyncIterator in source))
        throw new InvalidError(`map() takes an iterable or async iterable of inputs, not ${show(source)}.`);
      return mapInOrder(source, settings.maxInFlight, options?.signal, (inputs, stop) => {
        check(undefined, REQUEST_RULES);
        const ticket = tickets.issue(stop);
        // One bad item must not end the stream for the others.
        return requests.run(ticket, inputs, options).catch((error: unknown) => {
          if (!isInvalid(error)) throw error;
          return requests.refusal(ticket, error);
        });
      });
    },
    async flush(options?: FlushOptions) {
      check(options, FLUSH_RULES);
      if (settings.hasAggregates) return await requests.flush(tickets.issue(options?.signal), options);
      throw new InvalidError(`"${name}" has nothing to flush. Collect a value across requests with aggregate().`);
    },
    on: subscribers.add.bind(subscribers),
  };
  return Object.freeze({ runId, ...methods, close, [Symbol.asyncDispose]: close }) as never;
}
