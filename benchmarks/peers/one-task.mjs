import { Piscina } from "piscina";

const pool = new Piscina({ filename: new URL("./one-task-worker.mjs", import.meta.url).href });
console.log(await pool.run({ x: 21 }));
await pool.destroy();
