import { cpSync } from "node:fs";
import { join } from "node:path";
import { jsonOf } from "../records/support.js";
import { Project, ROOT } from "../support/project.js";

export const FIXTURE = join(ROOT, "test/store/fixture/v1");

/** Has what came after the first release: observations, metrics, searches, publishing and partial runs. */
export const SECOND_FIXTURE = join(ROOT, "test/store/fixture/v2");

export const MONEY = { class: "Money", data: 250 };

export function copy(fixture = FIXTURE) {
  const project = new Project({ "millrace.config.json": '{ "store": "store" }' });
  cpSync(fixture, project.dir, { recursive: true });
  return { project, store: project.path("store"), json: (line) => jsonOf(project, ...line.split(" ")) };
}
