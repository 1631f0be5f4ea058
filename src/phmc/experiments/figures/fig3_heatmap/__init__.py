"""Figure 3: acceptance by step size and number of steps."""
