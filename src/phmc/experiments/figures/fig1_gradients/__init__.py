"""Figure 1: the variance of the two score estimates against the number of particles."""
