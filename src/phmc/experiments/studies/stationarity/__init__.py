"""Acceptance rates at stationarity, at every setting of figures 2 to 4.

Figure 4 is also run under other readings of the paper. A reading is one way to fill in what the paper leaves
open: the prior of kappa, the series or the starting values.
"""
