// One run of `scale.mjs`, in a process of its own.
import { run } from "millrace";
import { overFile, rows } from "./scale-tasks.mjs";

const { store, name, inputs } = JSON.parse(process.argv[2]);
const { outputs } = await run({ overFile, rows }[name], { store, inputs, workers: 2, quiet: true });
console.log(JSON.stringify({ outputs, MB: process.resourceUsage().maxRSS / 1024 }));
