"""Exact posteriors of the paper's two models, which the studies judge draws by and start chains from."""
