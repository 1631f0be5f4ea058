"""The effective sample size per second and per filter run, against the number of parameters."""
