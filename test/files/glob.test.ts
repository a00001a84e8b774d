import { chmodSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { matchingFiles } from "../../src/run/files/glob.js";
import { temporaryFolder, writeFiles } from "../support/project.js";

/** The project's own name is full of what a pattern gives meaning to. */
function project(...names) {
  const cwd = writeFiles(join(temporaryFolder(), "my [1] (copy)"), Object.fromEntries(names.map((name) => [name, ""])));
  return { cwd, match: (pattern) => matchingFiles(pattern, cwd, join(cwd, "store")) };
}

test("matches are files, sorted by path, each once, without hidden ones", async () => {
  const { match } = project("p/b.jpg", "p/Z.jpg", "p/a/c.jpg", "p/.d.jpg", "p/e.png", "p/f.jpg/g.txt");
  expect(await match("p/**/*.jpg")).toEqual(["p/Z.jpg", "p/a/c.jpg", "p/b.jpg"]);
  expect(await match(["./p/*.{jpg,png}", "p/b.*", "!p/Z*"])).toEqual(["p/b.jpg", "p/e.png"]);
  expect(await match(["p", "!p/a", "!**/*.txt", "!p/e.png"])).toEqual(["p/Z.jpg", "p/b.jpg"]);
  expect(await match("p/.*")).toEqual(["p/.d.jpg"]);
});

test("names that look like patterns need no escaping", async () => {
  const { cwd, match } = project("[2024] (a)/x (1).jpg", "[2024] (a)/x 1.jpg", "b[1].txt", "b1.txt");
  expect(await match("[2024] (a)/* (1).jpg")).toEqual(["[2024] (a)/x (1).jpg"]);
  expect(await match("b[1].txt")).toEqual(["b[1].txt"]);
  expect(await match(["**", "![2024] (a)", "!b[1].txt"])).toEqual(["b1.txt"]);
  expect(await match(`${cwd}/b?.txt`)).toEqual([join(cwd, "b1.txt")]);
});

test("a pattern may lead out of the working folder", async () => {
  const { cwd, match } = project("a.txt", "../data/b.txt", "../data/c.txt", "../data/old/d.txt");
  expect(await match(["../data/**", "!**/old/**", "!../data/c.txt"])).toEqual(["../data/b.txt"]);
  expect(await match(["../**/*.txt", "!../data"])).toEqual(["a.txt"]);
  expect(await match(join(cwd, "../data/b*"))).toEqual([join(cwd, "../data/b.txt")]);
});

test("the store is left out, unless the pattern is the absolute path of a folder in it", async () => {
  const { cwd, match } = project("a.txt", "store/files/b.txt");
  symlinkSync(join(cwd, "store"), join(cwd, "link"));
  expect(await match("**/*.txt")).toEqual(["a.txt"]);
  for (const pattern of ["store/**", "store/files/*", `${cwd}/store/**`])
    await expect(match(pattern)).rejects.toThrow("matches no file");
  expect(await match(`${cwd}/store/files`)).toEqual([join(cwd, "store/files/b.txt")]);
});

test("links are followed, but not in a circle, and a broken one is not passed over", async () => {
  const { cwd, match } = project("p/a.txt", "data/b.txt", "data2/c.txt");
  const links = { "p/up": ".", "p/in": "../data", "data/next": "../data2", "p/broken.txt": "gone" };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(cwd, name));
  expect(await match("p/**/*.txt")).toEqual(["p/a.txt", "p/broken.txt", "p/in/b.txt", "p/in/next/c.txt"]);
});

test("no match shows the pattern and the folder", async () => {
  const { cwd, match } = project("p/a.JPG");
  await expect(match("p/*.jpg")).rejects.toThrow(`files("p/*.jpg") matches no file in ${cwd}/p.`);
  await expect(match("q/*.jpg")).rejects.toThrow(`files("q/*.jpg") matches no file in ${cwd}.`);
});

test.skipIf(process.getuid?.() === 0)("a folder that cannot be listed is an error, unless it is left out", async () => {
  const { cwd, match } = project("a.txt", "shut/b.txt");
  chmodSync(join(cwd, "shut"), 0);
  try {
    await expect(match("**/*.txt")).rejects.toThrow("cannot list a folder");
    expect(await match(["**/*.txt", "!shut"])).toEqual(["a.txt"]);
  } finally {
    chmodSync(join(cwd, "shut"), 0o700);
  }
});
