import { closedAxes } from "../../graph/graph.js";
import { countPoints, forEachPoint } from "../../graph/points.js";
import { canonicalShape } from "../../model/config.js";
import { sharedBuffer, Writer } from "../../values/bytes.js";
import { digestOf } from "../../values/digest.js";
import { Encoder } from "../../values/encode.js";
import { Tag } from "../../values/format.js";
import { writeSealed } from "../../values/pack.js";
import type { Plan } from "../prepare/prepare.js";
import type { Identities } from "./identities.js";
import type { ValueTable } from "./value-table.js";

/** The packed value of a gather's instance. Its items are copied as they are, never decoded. */
export function packGather(vertex: number, plan: Plan, values: ValueTable, identities: Identities): string {
  const { graph, attachments, literals, keyed } = plan;
  const { configs } = graph;
  const node = graph.locate(vertex);
  const closed = closedAxes(node);
  const count = countPoints(closed);
  const config = configs.ofItemsIn(node);
  const columns = configs.layouts[config]!.columns.map((id) => configs.columns[id]!);

  const body = new Writer();
  body.allocate = sharedBuffer;
  body.byte(Tag.Gathered);
  new Encoder(body).write(configs.shape(config));
  body.count(columns.length);
  body.count(count);

  const identity = keyed && literals.feedTasks.has(node) ? new Writer() : undefined;
  const order: number[] = [];
  if (identity) new Encoder(identity).write(["gather", count, canonicalShape(configs.shape(config), order)]);

  values.takeNeeded();
  forEachPoint(closed, () => {
    for (const column of columns) values.write(body, column);
    values.write(body, node.argument);
    if (!identity) return;
    for (const position of order) identities.write(identity, columns[position]!);
    identities.write(identity, node.argument);
  });

  const out = new Writer();
  const ids = [...(values.takeNeeded()?.keys() ?? [])];
  writeSealed(out, body, { digest: identity ? digestOf(identity.toBytes()) : "", ids, shared: false }, attachments);
  return out.toString();
}
