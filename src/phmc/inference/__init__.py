"""Where a model meets a sampler: targets, the mode, tuning, `sample`, and what follows from a fit."""
