import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import sharp from "sharp";
import { expect, it } from "vitest";
import { Project, ROOT } from "../support/project.js";

const paint = (path: string, background: string) =>
  sharp({ create: { width: 300, height: 200, channels: 3, background } }).toFile(path);

it("publishes thumbnails and a contact sheet, of its samples and then of the user's pictures", async () => {
  const project = new Project();
  const start = async (...flags: string[]) =>
    JSON.parse((await project.cli(["run", join(ROOT, "examples/images/pipeline.ts"), "--json", ...flags])).stdout);
  const thumbs = () => readdirSync(project.path("out/thumbs")).filter((name) => name.endsWith(".jpg"));
  const sizeOf = async (name: string) => {
    const { width, height } = await sharp(readFileSync(project.path(name))).metadata();
    return [width, height];
  };
  expect(await start()).toMatchObject({ outputs: { sheet: "out/sheet.png" }, counts: { ran: 14 } });
  expect(thumbs()).toHaveLength(12);
  expect(await sizeOf("out/thumbs/hills-01.jpg")).toEqual([160, 160]);
  expect(await sizeOf("out/sheet.png")).toEqual([4 * 168 - 8, 3 * 168 - 8]);

  mkdirSync(project.path("mine"));
  for (const colour of ["red", "blue"]) await paint(project.path(`mine/${colour}.png`), colour);
  expect((await start("--input", "photos=mine/*.png")).counts.ran).toBe(3);
  expect(thumbs()).toEqual(["blue.jpg", "red.jpg"]);
  rmSync(project.path("mine/blue.png"));
  expect((await start("--input", "photos=mine/*.png")).counts).toMatchObject({ ran: 1, cached: 1 });
  expect([thumbs(), await sizeOf("out/sheet.png")]).toEqual([["red.jpg"], [160, 160]]);
});

it("runs a task again when a picture changes that sharp read by a plain string", async () => {
  const project = Project.of(`
    import sharp from "sharp";
    const look = task("look", async ({ photo }) => ({ pixel: [...(await sharp(photo).raw().toBuffer()).subarray(0, 3)] }));
    export default pipeline("main", () => look({ photo: "photo.png" }));`);
  symlinkSync(join(ROOT, "node_modules/sharp"), project.path("node_modules/sharp"), "junction");
  await paint(project.path("photo.png"), "red");
  expect(await project.run()).toMatchObject({ outputs: { pixel: [255, 0, 0] }, counts: { ran: 1 } });
  expect((await project.run()).counts.cached).toBe(1);
  await paint(project.path("photo.png"), "blue");
  expect(await project.run()).toMatchObject({ outputs: { pixel: [0, 0, 255] }, counts: { ran: 1 } });
});
