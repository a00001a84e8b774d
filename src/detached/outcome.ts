import type { RunResult } from "../model/result.js";
import { DETACHED, OUTCOME_VERSION, outcomeHeadOf } from "../records/format.js";
import type { RecordedRun } from "../records/runs.js";
import {
  DURABLE,
  isLater,
  laterError,
  readChecked,
  readJsonOrDamage,
  writeChecked,
  writeJson,
} from "../store/documents.js";
import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import { BY_NAME, withMaskedConfigs } from "../util/known-secrets.js";
import { messageOf } from "../util/text.js";
import { Reader, Writer } from "../values/bytes.js";
import { asClassAndData, Decoder } from "../values/decode.js";
import { awaitingCodecs } from "../values/encode-ahead.js";
import { Encoder } from "../values/encode.js";
import { whenWhole } from "../values/pending.js";

/** Well below what any store takes as one document. */
const PART_BYTES = 16 * 2 ** 20;

/** How a detached run ended. It holds its values itself, so that it outlives the cached results that they came from. */
export interface Outcome {
  readonly result: RunResult<object>;
  readonly exitCode: number;
  /** What `run` prints, for a reader that lacks the classes in the result. */
  readonly printed?: { readonly text: string; readonly json: string } | undefined;
}

/** Written after the parts of the encoded outcome, or in their place. */
type Head = { readonly version: number } & ({ readonly parts: number } | { readonly problem: string });

const partOf = (runId: string, part: number): string => `${DETACHED}/${runId}/result-${part}`;

/** The first release stored secrets, so this is for reading too. */
function withoutSecrets(result: RunResult<object>): RunResult<object> {
  const errors = result.errors.map((error) => ({ ...error, config: BY_NAME.maskConfig(error.config) }));
  return { ...result, errors, outputs: withMaskedConfigs(result.outputs) } as RunResult<object>;
}

/** The store may move, so the log folder is left out of what is stored, and filled in when that is read. */
function withLogDir({ result, exitCode, printed }: Outcome, logDir: string): Outcome {
  const json = printed && JSON.stringify({ ...(JSON.parse(printed.json) as object), logDir });
  return { result: { ...withoutSecrets(result), logDir }, exitCode, printed: printed && { ...printed, json: json! } };
}

export async function writeOutcome(store: Store, outcome: Outcome): Promise<void> {
  const { runId } = outcome.result;
  let head: Head;
  try {
    const bytes = await awaitingCodecs(withLogDir(outcome, ""), (encodable) => {
      const writer = new Writer();
      new Encoder(writer).write(encodable);
      return writer.toBytes();
    });
    const parts = Math.ceil(bytes.length / PART_BYTES);
    for (let part = 0; part < parts; part++)
      await writeChecked(
        store,
        partOf(runId, part),
        bytes.subarray(part * PART_BYTES, (part + 1) * PART_BYTES),
        DURABLE,
      );
    head = { version: OUTCOME_VERSION, parts };
  } catch (error) {
    head = { version: OUTCOME_VERSION, problem: messageOf(error) };
  }
  await writeJson(store, outcomeHeadOf(runId), head, DURABLE);
}

/** `printed` is left out unless the result holds a class that has no codec here, which comes as `{ class, data }`. */
export async function readOutcome(store: Store, { id: runId, logDir }: RecordedRun): Promise<Outcome | undefined> {
  const head = await readJsonOrDamage<Head>(store, outcomeHeadOf(runId));
  if (!head) return undefined;
  const which = `The result of run ${runId}`;
  const fix = "Submit it again: the tasks that finished are cached.";
  const damaged = (): never => {
    throw new InvalidError(`${which} is damaged. ${fix}`);
  };
  if (head === "damaged") return damaged();
  if (isLater(head, OUTCOME_VERSION)) throw laterError(which);
  if ("problem" in head) throw new InvalidError(`${which} could not be stored (${head.problem}). ${fix}`);
  const writer = new Writer();
  for (let part = 0; part < head.parts; part++)
    writer.bytes((await readChecked(store, partOf(runId, part))) ?? damaged());
  let lacksClass = false;
  const unknownInstance = (name: string, data: unknown): unknown => {
    lacksClass = true;
    return asClassAndData(name, data);
  };
  const sources = { blob: damaged, folder: damaged, unknownInstance };
  const outcome = (await whenWhole(new Decoder(new Reader(writer.toBytes()), sources).readOrDefer())) as Outcome;
  return withLogDir(lacksClass ? outcome : { ...outcome, printed: undefined }, logDir);
}
