import { task } from "millrace";

class HttpError extends Error {
  status = 500;
}

task("field", () => {}, { retryIf: (error) => error.status === 429 || error.message.includes("busy") });
task("narrowed", () => {}, { retryIf: (error) => error instanceof HttpError && error.status >= 500 });
task("annotated", () => {}, { retryIf: (error: HttpError) => error.status >= 500 });
// @ts-expect-error it is a function
task("flag", () => {}, { retryIf: true });
