export const EXIT = {
  ok: 0,
  failed: 1,
  invalid: 2,
  unfinished: 3,
  hungUp: 129,
  interrupted: 130,
  terminated: 143,
} as const;
