/**
 * The run-time half of lowered `using` declarations, appended to each module that has one. oxc's output calls `u` and
 * `a` to register a resource and an asynchronous one, sets `e` to what the block threw, and calls `d` to dispose.
 * It is text, not a function, so that no bundler can rewrite it to depend on this file's scope.
 */
export const USING_HELPER = `
function babelHelpers_usingCtx() {
  const none = {};
  const stack = [];
  const add = (isAsync) => (value) => {
    const absent = value === null || value === undefined;
    const method = absent ? () => {} : ((isAsync ? value[Symbol.asyncDispose] : undefined) ?? value[Symbol.dispose]);
    if (typeof method !== "function") throw new TypeError("Object is not disposable.");
    stack.push({ isAsync, dispose: () => method.call(value) });
    return value;
  };
  const fail = (error) => {
    const details = { name: "SuppressedError", error, suppressed: context.e };
    context.e = context.e === none ? error : Object.assign(new Error("An error was suppressed during disposal."), details);
  };
  const disposeAll = () => {
    while (stack.length > 0) {
      const { isAsync, dispose } = stack.pop();
      try {
        const result = dispose();
        if (isAsync) return Promise.resolve(result).catch(fail).then(disposeAll);
      } catch (error) {
        fail(error);
      }
    }
    if (context.e !== none) throw context.e;
  };
  const context = { e: none, u: add(false), a: add(true), d: disposeAll };
  return context;
}`;
