"""Plan, run, read back and verify chains that use the paper's samplers, whose settings are fixed by hand."""
