import { pipeline, task } from "millrace";

const double = task("double", ({ x }: { x: number }) => ({ y: x * 2 }));

export default pipeline("one", () => double({ x: 21 }));
