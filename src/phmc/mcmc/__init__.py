"""Samplers and the chain driver. They see a target: a position in; log-density, gradient and path out."""
