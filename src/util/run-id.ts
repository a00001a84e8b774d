import { customAlphabet } from "nanoid";

// No capitals or dashes, so that an id is safe as a file name and is never taken for a flag.
export const newRunId: () => string = customAlphabet("0123456789abcdefghijklmnopqrstuvwxyz", 10);
