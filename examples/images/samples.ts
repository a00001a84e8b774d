import { join } from "node:path";
import { task } from "millrace";
import sharp from "sharp";

/** Draws twelve landscapes, so that the example needs no pictures of yours. */
export const samples = task("samples", async (_, ctx) => {
  for (let i = 0; i < 12; i++) {
    const hue = 30 * i;
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="800" height="600">
      <rect width="800" height="600" fill="hsl(${hue}, 70%, 75%)" />
      <circle cx="${180 + 40 * i}" cy="${130 + 5 * (i - 5.5) ** 2}" r="70" fill="white" />
      <path d="M0 600V420L${200 + 25 * i} 280 560 450 800 340V600Z" fill="hsl(${hue}, 45%, 45%)" />
      <path d="M0 600V500Q${700 - 50 * i} 380 800 540V600Z" fill="hsl(${hue}, 50%, 25%)" />
    </svg>`;
    await sharp(Buffer.from(svg)).toFile(join(ctx.dir, `hills-${String(i + 1).padStart(2, "0")}.png`));
  }
  return { pattern: join(ctx.dir, "*.png") };
});
