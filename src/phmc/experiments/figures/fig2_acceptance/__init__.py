"""Figure 2: acceptance against the number of particles."""
