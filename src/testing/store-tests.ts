// The conformance suite of `Store`, as plain functions that any test runner can call.
import type { Store } from "../store/store.js";
import { STORE_CHECKS, StoreHarness } from "./store-checks.js";

/** An empty store, made for one test. */
export interface StoreFixture {
  /** Gives a new handle on that same store, not yet opened, as another process would make one. */
  connect(): Store | Promise<Store>;
  /** Called after the test, once its handles are closed, whether or not it passed. */
  cleanUp?(): unknown;
}

/** One test of the conformance suite. */
export interface StoreTest {
  /** What the store must do. */
  readonly name: string;
  /** Rejects if the store does not. */
  readonly run: () => Promise<void>;
}

/** The tests that every `Store` must pass, for any test runner. Each calls `setUp` once, for an empty store. */
export function storeTests(setUp: () => StoreFixture | Promise<StoreFixture>): StoreTest[] {
  const usage = "storeTests takes a function that makes an empty store and gives { connect: () => store }.";
  if (typeof setUp !== "function") throw new TypeError(usage);
  return Object.entries(STORE_CHECKS).map(([name, check]) => ({
    name,
    run: async () => {
      const fixture = await setUp();
      if (typeof fixture?.connect !== "function") throw new TypeError(usage);
      const harness = new StoreHarness(() => fixture.connect());
      // A store that has failed may well fail to close, which must not hide the first error.
      const errors: unknown[] = [];
      for (const step of [() => check(harness), () => harness.close(), () => fixture.cleanUp?.()]) {
        try {
          await step();
        } catch (error) {
          errors.push(error);
        }
      }
      if (errors.length > 0) throw errors[0];
    },
  }));
}
