import fc from "fast-check";

// Seeded and brief by default. `npm run fuzz` asks for many more cases, from a new seed.
fc.configureGlobal({
  seed: Number(process.env.PULSEBUS_FUZZ_SEED ?? 1),
  numRuns: Number(process.env.PULSEBUS_FUZZ_RUNS ?? 100),
});
