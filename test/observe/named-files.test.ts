import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { filesNamedBy, wordsIn } from "../../src/observe/named-files.js";
import { temporaryFolder, writeFiles } from "../support/project.js";

test.each([
  ["job/main.py", "from util import (\n    a,  # the first\n    b,\n)", "job/util.py"],
  ["job/main.py", "from kit import (\n    a as x,\n    b,\n)", "job/kit/b.py"],
  ["job/main.py", "from kit import a, \\\n  b", "job/kit/b.py"],
  ["job/main.py", "from util import *", "job/util.py"],
  ["job/main.py", "import os; import util as u", "job/util.py"],
  ["job/main.py", "try: import größe\nexcept: pass", "job/größe.py"],
  ["job/main.py", "from . import util", "job/util.py"],
  ["a/b/main.py", "from ..common import x", "a/common.py"],
  ["job/main.py", "import kit.fit", "src/kit/fit.py"],
  ["job/main.py", 'import sys\nsys.path.append("vendor")\nimport util', "vendor/util.py"],
  ["job/main", "#!/usr/bin/env python3\nimport util", "job/util.py"],
  ["job/main", "#!/bin/sh\n. job/lib.sh", "job/lib.sh"],
  ["job/main.sh", '. "$(dirname "$0")/lib.sh"', "job/lib.sh"],
  ["job/main.sh", ". ${HERE}/lib.sh", "job/lib.sh"],
  ["job/main.sh", "python3 -m kit.fit", "kit/fit.py"],
  ["job/main.sh", "python3 -c 'import util'", "util.py"],
  ["job/main.ts", 'import "./util.js"', "job/util.ts"],
  ["job/main.cjs", 'require("./lib")', "job/lib/index.js"],
])("%s with %j uses %s", (script, text, used) => {
  const folder = writeFiles(temporaryFolder(), { [script]: text, [used]: "", "job/other.py": "", "other.py": "" });
  const found = filesNamedBy(join(folder, script), folder);
  expect(found.map((file) => relative(folder, file).replaceAll("\\", "/"))).toEqual([script, used]);
});

test("a folder with the name of a script is not read", () => {
  const folder = writeFiles(temporaryFolder(), { "chart.js/a": "" });
  expect(filesNamedBy(join(folder, "chart.js"), folder)).toEqual([join(folder, "chart.js")]);
});

test.each([
  ["frames/%04d.png", "frames"],
  ["png:scan.pdf[0]", "scan.pdf"],
  ["subtitles=a.srt:charenc=utf8", "a.srt"],
  ["cat [2024]/a.txt", "[2024]/a.txt"],
])("the argument %s names %s", (argument, name) => {
  expect(wordsIn(argument)).toContain(name);
});
