"""Figure 4: the acceptance of PHMC and PMMH against the number of parameters."""
