import { gather, pipeline, publish, sweep, task, type Gathered, type Inputs } from "millrace";
import { typeOf, type Plain, type Swept } from "./exact.js";

const fit = task("fit", (_inputs: { rate: number }) => ({ model: "", plots: [""] }));

export const published = pipeline("published", ({ folder }: Inputs<{ folder: string }>) => {
  const [one, each] = [fit({ rate: 1 }), fit({ rate: sweep([1, 2]) })];
  typeOf(publish(one.model, "out")).is<Plain<string>>();
  typeOf(publish(one.plots, folder)).is<Plain<string[]>>();
  typeOf(publish(one.model, new URL("file:///out"), { name: "a" })).is<Plain<string>>();
  typeOf(publish(each.model, "out", { name: ({ name, config }) => config.fit?.rate + "-" + name })).is<Swept<string>>();
  typeOf(publish(one.model, "out", { name: sweep(["a", "b"]) })).is<Swept<string>>();
  typeOf(publish(one.model, sweep(["a", "b"]))).is<Swept<string>>();
  typeOf(publish(gather(each.model), "out")).is<Plain<Gathered<string>>>();
  // @ts-expect-error a folder is needed
  publish(one.model);
});
