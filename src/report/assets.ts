import { readFileSync } from "node:fs";

/** A script or style sheet of a page. The build puts them beside the bundle that this code is in. */
export function readAsset(name: "report-page.js" | "report-style.css" | "live-page.js" | "live-style.css"): string {
  return readFileSync(new URL(name, import.meta.url), "utf8");
}
