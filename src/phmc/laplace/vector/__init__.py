"""The approximation for any linear Gaussian transition, in its noises: so a component may have none."""
