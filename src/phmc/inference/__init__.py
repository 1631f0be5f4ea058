"""Getting a fit: the mode, the tuning, the chains and their checks."""
