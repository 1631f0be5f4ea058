"""Reduce draws to the compact form in which they are stored."""

import numpy as np


def stored_draws(name: str, draws: np.ndarray, vector: bool) -> dict[str, np.ndarray]:
    """Return the draws in single precision. Of a vector, only its mean and its first element are kept."""
    scalars = {f"{name}_mean": draws.mean(-1), f"{name}_0": draws[..., 0]} if vector else {name: draws}
    return {label: values.astype(np.float32) for label, values in scalars.items()}
