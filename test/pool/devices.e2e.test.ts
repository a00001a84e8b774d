import { chmodSync } from "node:fs";
import { afterEach, expect, test, vi } from "vitest";
import { workerSlots } from "../../src/pool/resources.js";
import { Project, valuesOf } from "../support/project.js";

afterEach(() => vi.unstubAllEnvs());

function bind(resources, inherited = {}) {
  for (const maker of ["CUDA", "HIP", "ROCR"]) vi.stubEnv(`${maker}_VISIBLE_DEVICES`, inherited[maker]);
  const problems = [];
  const shown = ({ env }) =>
    Object.entries(env).map(([name, value]) => `${name.replace("_VISIBLE_DEVICES", "")}=${value}`);
  return { bound: workerSlots(resources, undefined, problems).map((slot) => shown(slot).join(" ")), problems };
}

test.each([
  [{ CUDA: "4, 7" }, ["CUDA=4", "CUDA=7"]],
  [{ CUDA: "4,-1,7" }, ["CUDA=4"]],
  [{ HIP: "2,3" }, ["CUDA=2 HIP=2", "CUDA=3 HIP=3"]],
  [{ ROCR: "2,3" }, ["CUDA=0 ROCR=2", "CUDA=0 ROCR=3"]],
  [{ ROCR: "2,3", HIP: "0,1" }, ["CUDA=0 HIP=0", "CUDA=1 HIP=1"]],
])("gpu:all narrows the inherited %j", (inherited, bound) => {
  expect(bind(["gpu:all"], inherited)).toEqual({ bound, problems: [] });
});

test.each([
  [["gpu:2,3"], {}, "does not name one device"],
  [["gpu:2,gpu:3"], {}, "does not name one device"],
  [["gpu:0-3"], {}, "does not name one device"],
  [["gpu:left", "gpu:0"], {}, '"gpu:left" and "gpu:0" are the same device'],
  [["gpu:0", "gpu:1"], { CUDA: "5,5" }, "are the same device"],
  [["gpu:1"], { CUDA: "0,-1,2" }, "a negative number ends the list"],
  [["gpu:all"], { CUDA: "-1" }, "allows none"],
])("%j is refused with %j", (resources, inherited, hint) => {
  expect(bind(resources, inherited).problems).toEqual([expect.stringContaining(hint)]);
});

test("gpu:all asks a stand-in for nvidia-smi, and a look-alike kind is refused", async () => {
  const project = Project.of(
    `const look = task("look", () => ({ seen: process.env.CUDA_VISIBLE_DEVICES + " " + process.env.CUDA_DEVICE_ORDER }), { uses: { gpus: 3 } });
    export default pipeline("p", () => look({ i: sweep([1]) }));`,
    { "bin/nvidia-smi": "#!/bin/sh\nprintf '0\\n1\\n2\\n'\n" },
  );
  chmodSync(project.path("bin/nvidia-smi"), 0o755);
  const { outputs } = await project.run(["--resource", "gpu:all"], { PATH: project.path("bin") });
  expect(valuesOf(outputs.seen)).toEqual(["0,1,2 PCI_BUS_ID"]);

  const refusal = async (id) =>
    (await project.cli(["run", "pipeline.ts", "--resource", id], { PATH: project.dir })).stderr;
  expect(await refusal("gpu:all")).toContain("nvidia-smi is not installed");
  expect(await refusal("cuda:0")).toContain('Write "gpu:0"');
});
