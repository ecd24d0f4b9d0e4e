"""The Sampler: training, seeded chunks, workers, checkpoints and event files."""
