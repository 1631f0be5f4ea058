"""The exact posterior of the paper's Poisson model, which the studies judge draws by."""
