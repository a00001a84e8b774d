import { checkInputs, checkOutputs, type Texts } from "../run/prepare/ports.js";
import { definitionOf } from "../model/definitions.js";
import { declarations } from "../model/schema.js";
import { HOOKS, hooksIn, type Hooks } from "../run/hooks.js";
import { InvalidError, isInvalid } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";

/** `confirm` is to be called once the body has been traced, before anything runs. */
type Act<T> = (options: unknown, confirm: () => void) => Promise<T>;

/** Does `act` with options that hold the pipeline to its declared ports. */
export async function withPortsChecked<T>(pipeline: unknown, options: unknown, act: Act<T>, texts?: Texts): Promise<T> {
  // Finding ports takes a parser and another pass over the body, which a run with nothing declared is spared.
  // It starts again should the body turn out to define the first task that declares something.
  if (!declarations.seen) {
    let isConfirmed = false;
    try {
      return await act(options, () => {
        if (declarations.seen) throw new InvalidError("The declared ports have not been checked.");
        isConfirmed = true;
      });
    } catch (error) {
      if (isConfirmed || !declarations.seen || !isInvalid(error)) throw error;
    }
  }
  return act(await checkedOptions(pipeline, options, texts), () => {});
}

/** Whatever is wrong apart from the ports is left for the engine to report. */
async function checkedOptions(pipeline: unknown, options: unknown = {}, texts?: Texts): Promise<unknown> {
  const definition = definitionOf(pipeline);
  if (definition?.kind !== "pipeline" || typeof options !== "object" || options === null) return options;
  const { inputs: given = {}, outputs: wanted } = options as { inputs?: unknown; outputs?: unknown };
  if (!isPlainObject(given)) return options;
  try {
    const { inputs, problems } = await checkInputs(definition, given, texts);
    const outer = hooksIn(options);
    const hooks: Hooks = {
      ...outer,
      problems: [...(outer.problems ?? []), ...problems],
      checkOutputs: async (outputs) => [
        ...((await outer.checkOutputs?.(outputs)) ?? []),
        ...(await checkOutputs(definition, outputs, Array.isArray(wanted) ? wanted : [])),
      ],
    };
    return { ...options, inputs, [HOOKS]: hooks };
  } catch (error) {
    // Parts that do not fit together make the body throw this again.
    if (isInvalid(error)) return options;
    throw error;
  }
}
