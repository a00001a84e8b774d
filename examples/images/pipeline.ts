import { join, parse } from "node:path";
import { files, gather, pipeline, publish, task, type Gathered, type Inputs } from "millrace";
import sharp from "sharp";
import { samples } from "./samples.js";

const thumb = task("thumb", async ({ photo }: { photo: string }, ctx) => {
  const path = join(ctx.dir, `${parse(photo).name}.jpg`);
  await sharp(photo).autoOrient().resize(160, 160).flatten({ background: "white" }).toFile(path);
  return { path };
});

const sheet = task("sheet", async ({ thumbs }: { thumbs: Gathered<string> }, ctx) => {
  const path = join(ctx.dir, "sheet.png");
  const [tiles, across] = [thumbs.map(({ value }) => value), Math.ceil(Math.sqrt(thumbs.length))];
  const grid = tiles.length > 1 ? sharp(tiles, { join: { across, shim: 8, background: "white" } }) : sharp(tiles[0]);
  await grid.toFile(path);
  return { path };
});

export default pipeline("images", ({ photos = samples().pattern }: Inputs<{ photos?: string }>) => {
  const { path } = thumb({ photo: files(photos) });
  publish(path, "out/thumbs");
  return { sheet: publish(sheet({ thumbs: gather(path) }).path, "out") };
});
