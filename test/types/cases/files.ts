import { chunks, files, gather, pipeline, task, type Inputs } from "millrace";
import { typeOf, type Swept } from "./exact.js";

const read = task("read", (_inputs: { path: string }) => ({ n: 1 }));
const parse = task("parse", (_inputs: { rows: Buffer }) => ({ n: 1 }));

export const onDisk = pipeline("onDisk", ({ pattern, bytes }: Inputs<{ pattern: string; bytes: number }>) => {
  const path = files([pattern, "!old"]);
  typeOf(read({ path: files(pattern) }).n).is<Swept<number>>();
  typeOf(parse({ rows: chunks(path, { bytes, header: true }) }).n).is<Swept<number>>();
  gather(read({ path }).n, { by: [path] });
  // @ts-expect-error a chunk is no path
  read({ path: chunks("big.csv") });
  // @ts-expect-error a path is no chunk
  parse({ rows: path });
  // @ts-expect-error a pattern is text
  files(bytes);
});
