import { expect } from "vitest";
import { plan } from "../../src/index.js";
import { Project } from "../support/project.js";

export const fourLines = (...tasks) =>
  `${tasks.map(([name, minutes, group = "", after = ""]) => `${name}\n${minutes}\n${group}\n${after}\n`).join("")}END`;

export const EXAMPLE = fourLines(["A", 2, "feature"], ["B", 1, "feature"], ["C", 2, "model", "B"]);

export const planText = (text, cores = 2, name = "tasks") => plan(new Project({ [name]: text }).path(name), { cores });

export const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
