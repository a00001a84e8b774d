import type { PageData } from "./data.js";
import { header } from "./header.js";
import { Sections } from "./sections.js";

const data = JSON.parse(document.getElementById("data")!.textContent) as PageData;
const svg = document.querySelector<HTMLTemplateElement>("#graph-svg")!.content.querySelector("svg");
const sections = new Sections();
document.body.append(header(data, sections.update(data, svg)), sections.element);
