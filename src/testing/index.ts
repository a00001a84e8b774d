export type { LogLine } from "./logs.js";
export { runTest, type TestOptions, type TestResult } from "./run-test.js";
export { standIn, type StandIn } from "./stand-in.js";
export { storeTests, type StoreFixture, type StoreTest } from "./store-tests.js";
