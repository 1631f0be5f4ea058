"""Acceptance at stationarity, at every setting of figures 2 to 4; and figure 4 under other readings."""
