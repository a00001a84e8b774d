vitest run --pool threads --no-isolate --maxWorkers 1 nap.test.ts
