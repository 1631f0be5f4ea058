"""Exact posteriors of the paper's two models. The studies check draws against them and start chains there."""
