"""The particle filter, its score estimators, and simulation."""
