import { define, holding } from "../model/definitions.js";
import type { Pipeline } from "../model/pipeline.js";
import { DECLARATION_RULES, keepOptions, type Accepted, type Schemas } from "../model/schema.js";
import { captureSite } from "../model/site.js";
import { activeTrace } from "../model/trace.js";
import { InvalidError } from "../util/errors.js";
import { CHECKED_LATER, isName, NAMES, type Rule } from "../util/rules.js";
import { suggest } from "../util/text.js";
import { checkStepOptions, refuse } from "./arguments.js";
import type { WorkflowDefinition } from "./call.js";
import { driverFor } from "./driver.js";
import { VariableError } from "./errors.js";
import { branchesOf, precheck, makeNode, type StepNode } from "./node.js";
import { toNodes } from "./steps.js";
import type { Steps, StepsOrFunctions, WithFunctions } from "./types.js";

/** The third argument of `workflow`. */
export interface WorkflowOptions<O = Record<string, unknown>> {
  /** A Standard Schema validator for each input, as in `{ path: z.string() }`. A run then takes no other inputs. */
  readonly inputs?: Schemas;
  /** The variables that it gives back. Default: all of them to a run, and none to a workflow that it is a step of. */
  readonly outputs?: readonly (keyof O & string)[];
  /** Runs afterwards, also after a failure. Default: nothing. */
  readonly finally?: Steps;
  /** Names of variables and keys that look like secrets but are none, such as `tokens`. They are not masked. */
  readonly reveal?: readonly string[];
}

const OPTION_RULES: Record<keyof WorkflowOptions, Rule> = {
  inputs: DECLARATION_RULES.inputs,
  outputs: NAMES,
  finally: CHECKED_LATER,
  reveal: NAMES,
};

function rootNode(name: string, steps: StepsOrFunctions, options: WithFunctions<WorkflowOptions>): StepNode {
  const body = toNodes("workflow", steps);
  const cleanup = toNodes("workflow", options.finally ?? []);
  const { outputs = [], reveal } = options;
  return makeNode({
    name,
    reveal,
    branches: branchesOf(["steps", body], ["finally", cleanup]),
    precheck: (known) => precheck(body, known),
    async run(context) {
      await context.finishing(() => context.perform(body), cleanup);
      const unset = outputs.find((output) => !context.scope.has(output));
      if (unset === undefined) return;
      const hint = suggest(unset, context.scope.names(), "variables");
      throw context.raise(new VariableError(`"${name}" ended without setting its output "${unset}". ${hint}`));
    },
  });
}

/** Defines a workflow whose inputs are declared, with a Standard Schema validator each. They type it for `run`. */
export function workflow<In extends Schemas>(
  name: string,
  steps: StepsOrFunctions,
  options: WithFunctions<WorkflowOptions> & {
    /** A Standard Schema validator for each input, as in `{ path: z.string() }`. A run then takes no other inputs. */
    readonly inputs: In;
  },
): Pipeline<Accepted<In>, Record<string, unknown>>;
/**
 * Defines ordered steps over variables. Pass it to `run`, whose inputs are the first variables, or make it a step of
 * another workflow. `I` and `O` say what the variables hold at the start and at the end.
 *
 * @example
 * export default workflow("greet", [loadNames, forEach("name", "names", sayHi), log("Greeted {names.length} people")]);
 */
export function workflow<I extends object = object, O extends object = Record<string, unknown>>(
  name: string,
  steps: Steps,
  options?: WorkflowOptions<NoInfer<O>>,
): Pipeline<I, O>;
/** The same, with plain functions among the steps. */
export function workflow<I extends object = object, O extends object = Record<string, unknown>>(
  name: string,
  steps: StepsOrFunctions,
  options?: WithFunctions<WorkflowOptions<NoInfer<O>>>,
): Pipeline<I, O>;
export function workflow(name: string, steps: StepsOrFunctions, options: WithFunctions<WorkflowOptions> = {}): unknown {
  if (!isName(name)) throw refuse("workflow", `a name first, as in workflow("name", [steps])`, name);
  checkStepOptions("workflow", options, OPTION_RULES);
  const outputs = options.outputs && [...options.outputs];
  const root = rootNode(name, steps, { ...options, outputs });
  const body = (): never => {
    throw new InvalidError(
      `The workflow "${name}" cannot be called${activeTrace() ? " in a pipeline's body" : ""}: its steps are decided as ` +
        "it runs. Pass it to run(), or list it as a step of another workflow, beside any pipelines.",
    );
  };
  const declared = options.inputs && keepOptions({ inputs: options.inputs });
  const driver = driverFor(root, outputs, declared && Object.keys(declared.inputs));
  const fields = { kind: "pipeline", body, driver, root, outputs, ...(declared && { options: declared }) } as const;
  const definition = define<WorkflowDefinition>(fields, name, captureSite(workflow), activeTrace()?.frame);
  return holding(() => body(), name, definition);
}
