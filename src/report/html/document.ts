import { createHash } from "node:crypto";
import { readAsset } from "../assets.js";
import { escapeXml } from "../markup.js";
import type { PageData } from "../page/data.js";

/** The whole page. Only our own script may run in it, and nothing may be fetched. */
export function documentOf(data: PageData, graphSvg = ""): string {
  const script = readAsset("report-page.js");
  const hash = createHash("sha256").update(script).digest("base64");
  const policy = `default-src 'none'; script-src 'sha256-${hash}'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'`;
  // With no `<` in it, no text can end the element or open a comment.
  const json = JSON.stringify(data).replaceAll("<", "\\u003c");
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeXml(data.title)} · millrace</title>
<link rel="icon" href="data:,">
<style>${readAsset("report-style.css")}</style>
</head>
<body>
<noscript>This report is drawn by a script. Allow it, or open the file in a browser.</noscript>
<template id="graph-svg">${graphSvg}</template>
<script type="application/json" id="data">${json}</script>
<script>${script}</script>
</body>
</html>
`;
}
