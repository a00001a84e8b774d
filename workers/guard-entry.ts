// Started by the shell that guards a worker's programs, once that worker has died without ending them.
import { endPrograms } from "./process-tree.js";

endPrograms(process.argv[2]!);
