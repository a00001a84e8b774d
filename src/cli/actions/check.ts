import { loadPipeline, type FileFlags } from "../../api/pipeline-file.js";
import { inspectPipeline } from "../../formats/inspect.js";
import { safeLine } from "../../report/terminal/text.js";
import { plural } from "../../util/text.js";

export async function checkFile(file: string, flags: FileFlags): Promise<void> {
  const pipeline = await loadPipeline(file, flags);
  const { name, nodes, required } = inspectPipeline(pipeline);
  const inputs = required.length > 0 ? ` A run needs the inputs: ${required.join(", ")}.` : "";
  process.stdout.write(
    `${safeLine(`${file}: "${name}" is valid, with ${plural(nodes, "node")}.${inputs}`, Infinity)}\n`,
  );
}
