"""The paper's experiments as keyed jobs, which the Snakemake workflow runs from a checkout."""
