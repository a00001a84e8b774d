// Which GPU a resource stands for, and the variables that bind a process to it.
import { execFileSync } from "node:child_process";
import type { Resource } from "../model/context.js";
import type { TaskDefinition } from "../model/definitions.js";
import { unobserved } from "../observe/intercept.js";
import { messageOf, plural } from "../util/text.js";

const [CUDA, HIP, ROCR] = ["CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"] as const;
const QUERY_TIMEOUT_MS = 30_000;

/** The lists that limit this process. CUDA's and HIP's count within ROCr's, so beside either of them that is left alone. */
function inheritedLists(): { name: string; devices: string[] }[] {
  const inner = [CUDA, HIP].filter((name) => process.env[name] !== undefined);
  return (inner.length > 0 || process.env[ROCR] === undefined ? inner : [ROCR]).map((name) => {
    const entries = process.env[name]!.split(",").map((entry) => entry.trim());
    // A driver reads no further than the first entry that is no device.
    const end = entries.findIndex((entry) => entry === "" || entry.startsWith("-"));
    return { name, devices: end < 0 ? entries : entries.slice(0, end) };
  });
}

/** The ids that `gpu:all` stands for. */
export function allGpus(problems: string[]): string[] {
  const [list] = inheritedLists();
  let numbers = list?.devices.map((_, i) => String(i)) ?? [];
  let reason = list ? `${list.name}="${process.env[list.name]}" allows none` : "nvidia-smi lists none";
  try {
    const query = (): string =>
      execFileSync("nvidia-smi", ["--query-gpu=index", "--format=csv,noheader"], {
        encoding: "utf8",
        stdio: "pipe",
        timeout: QUERY_TIMEOUT_MS,
      });
    if (!list) numbers = unobserved(query).match(/^\d+(?=\s*(,|$))/gm) ?? [];
  } catch (error) {
    const { code, stdout } = error as { code?: string; stdout?: string };
    reason =
      code === "ENOENT" ? "nvidia-smi is not installed" : `nvidia-smi failed: ${stdout?.trim() || messageOf(error)}`;
  }
  if (numbers.length === 0)
    problems.push(`"gpu:all" found no device, as ${reason}. Name each one, as in --resource gpu:0, or set ${CUDA}.`);
  return numbers.map((number) => `gpu:${number}`);
}

/** A GPU's number counts within the devices that this process may see, as it does for CUDA. */
function bindingOf(resource: Resource, position: number, problems: string[]): Record<string, string> | undefined {
  const { id } = resource;
  const named = /:(\d+|(?:GPU|MIG)-\S+)$/.exec(id)?.[1];
  if (resource.device === undefined && (id.includes(",") || (!named && /:[-\d.]+$/.test(id)))) {
    const fix =
      "Give each its own, as in --resource gpu:2 --resource gpu:3. A task asks for two with uses: { gpus: 2 }.";
    return void problems.push(`The resource "${id}" does not name one device. ${fix}`);
  }
  const device = String(resource.device ?? named ?? position).replace(/^0+(?=\d+$)/, "");
  const lists = inheritedLists();
  // CUDA would put the fastest first. An inherited list means what it does in the order that it was made for.
  if (lists.length === 0) return { [CUDA]: device, CUDA_DEVICE_ORDER: process.env.CUDA_DEVICE_ORDER ?? "PCI_BUS_ID" };

  const index = /^\d+$/.test(device) ? Number(device) : lists[0]!.devices.indexOf(device);
  const short = lists.find(({ devices }) => devices[index] === undefined);
  if (short) {
    const text = process.env[short.name]!;
    const cut = /(^|,)\s*-/.test(text) ? ", since a negative number ends the list" : "";
    return void problems.push(
      `The resource "${id}" is not among the ${plural(short.devices.length, "device")} that ${short.name}=` +
        `"${text}" allows${cut}. Count within that list, from gpu:0, or unset the variable.`,
    );
  }
  const env = Object.fromEntries(lists.map(({ name, devices }) => [name, devices[index]!]));
  // HIP heeds CUDA's variable too, so the two must agree.
  return { [CUDA]: env[HIP] ?? "0", ...env };
}

/** For each resource, the variables that bind its workers. */
export function bindingsOf(resources: readonly Resource[], problems: string[]): Record<string, string>[] {
  const gpus = resources.filter(({ kind }) => kind === "gpu");
  const owners = new Map<string, Resource>();
  return resources.map((resource) => {
    const env = resource.kind === "gpu" ? bindingOf(resource, gpus.indexOf(resource), problems) : undefined;
    if (!env) return {};
    const other = owners.get(JSON.stringify(env));
    owners.set(JSON.stringify(env), resource);
    // Two that both give a `device` say so on purpose.
    if (other && other.id !== resource.id && (other.device === undefined || resource.device === undefined))
      problems.push(
        `The resources "${other.id}" and "${resource.id}" are the same device. Give it once; to share it, raise workers or use a fraction, as in uses: { gpus: 0.5 }.`,
      );
    return env;
  });
}

/** A kind that only looks like `gpu` binds nothing. It is taken as meant if a task asks for it. */
export function checkDeviceKinds(
  resources: readonly Resource[],
  tasks: readonly TaskDefinition[],
  problems: string[],
): void {
  for (const { id, kind } of new Set(resources)) {
    const isNeeded = tasks.some(({ options: { needs } }) => needs?.kind === kind || needs?.id === id);
    if (kind === "gpu" || !/^(gpu|cuda)$/i.test(kind) || isNeeded) continue;
    problems.push(
      `The resource "${id}" would bind no device. Write "${id.replace(/^[^:]*/, "gpu")}", or give a task needs: { kind: "${kind}" } if it picks the device itself.`,
    );
  }
}
