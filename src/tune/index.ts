export { sample, type SampleOptions } from "./sample.js";
export { choice, integer, logUniform, uniform, type Distribution, type Params, type Space } from "./space.js";
export { tune, type Best, type PruneOptions, type Trial, type Tuned, type TuneOptions } from "./tune.js";
