import type { ReportOptions } from "../../api/report.js";
import { InvalidError } from "../../util/errors.js";
import { rethrowPrintable } from "../../util/printable.js";
import { REPORT_FORMATS } from "../flags/formats.js";
import { checkEnding, formatOf, STDOUT, writeOut } from "../print/out-file.js";
import { remarkOnRun } from "../print/runs.js";

interface Flags extends Pick<ReportOptions, "store" | "project"> {
  readonly out?: string;
  readonly format?: (typeof REPORT_FORMATS)[number];
}

export async function writeReport(wanted: string | undefined, flags: Flags): Promise<void> {
  const { out, format = formatOf(out ?? "", REPORT_FORMATS) ?? "html", ...options } = flags;
  const problems: string[] = [];
  if (out !== undefined && out !== STDOUT) checkEnding(out, format, problems);
  if (problems.length > 0) throw new InvalidError(problems);
  const { makeReport, makeTrace } = await import("../../report/html/main.js");
  const { text, run } = await (format === "trace" ? makeTrace : makeReport)(wanted, options).catch(rethrowPrintable);
  remarkOnRun(run!);
  if (out === STDOUT) process.stdout.write(text);
  else writeOut(out ?? (format === "trace" ? `trace-${run!.id}.json` : `report-${run!.id}.html`), text);
}
