"""What compiled code stands on: vector lanes, random numbers, shared records and the code cache."""
