import type { WorkerGroup } from "../model/context.js";
import { NOT_NEGATIVE } from "../util/rules.js";
import type { Reader } from "./reader.js";
import type { Entry } from "./tree.js";

const MOST_REPLICAS = 1024;
/** Ten tenths must fill one device, whatever their sum rounds to. */
const SLACK = 1e-9;

interface Group {
  readonly key: string;
  readonly settings: Record<string, unknown>;
  readonly gpus: Entry | undefined;
}

function devicesNamedBy({ resources = [] }: WorkerGroup): string[] {
  return resources.flatMap((one) => {
    const { id, kind, device }: { id: string; kind?: string; device?: unknown } =
      typeof one === "string" ? { id: one, kind: one.split(":")[0] } : one;
    return kind === "gpu" ? String(device ?? /:(\d+)$/.exec(id)?.[1] ?? 0) : [];
  });
}

/** Turns Ray's `num_gpus` into `resources`: each replica takes that share of the first device that has room. */
export function bindGpus(reader: Reader, groups: readonly Group[]): void {
  const used = new Map(groups.flatMap(({ settings }) => devicesNamedBy(settings).map((device) => [device, 1])));
  const take = (share: number): number => {
    let device = 0;
    while ((used.get(`${device}`) ?? 0) + share > 1 + SLACK) device++;
    used.set(`${device}`, (used.get(`${device}`) ?? 0) + share);
    return device;
  };
  for (const { key, settings, gpus } of groups) {
    if (!gpus) continue;
    const share = reader.settings(new Map([[gpus.key, gpus.item]]), { num_gpus: NOT_NEGATIVE }).num_gpus as number;
    const { replicas = 1, resources } = settings as WorkerGroup;
    if (!share) continue;
    if (resources) reader.source.warn(gpus.at, "num_gpus has no effect beside resources. Remove it.");
    else if (share > 1) {
      const fix = `Give the task uses: { gpus: ${share} }, or write num_gpus: 1.`;
      reader.source.warn(
        gpus.at,
        `A group gives each replica one GPU at most, so num_gpus: ${share} has no effect. ${fix}`,
      );
    } else if (replicas > MOST_REPLICAS) {
      reader.source.report(gpus.at, `num_gpus places up to ${MOST_REPLICAS} replicas. Write resources instead.`);
    } else {
      const devices = Array.from({ length: replicas }, () => take(share));
      settings.resources =
        new Set(devices).size === replicas
          ? devices.map((device) => `gpu:${device}`)
          : devices.map((device, i) => ({ id: `${key}:${i}`, kind: "gpu", device }));
    }
  }
}
