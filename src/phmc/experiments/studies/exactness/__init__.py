"""The errors of the paper's PHMC and of the exact PHMC, measured against the exact posterior."""
