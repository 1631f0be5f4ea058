"""This package holds the particle filters, their score estimators, and simulation from a model."""
