"""Symbolic expressions: building, evaluating and differentiating them. They know nothing of models."""
