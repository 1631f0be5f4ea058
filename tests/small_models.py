"""Short models from their methods alone, and exact answers for them in plain NumPy and SciPy."""

import numpy as np
from scipy import stats
from scipy.special import softmax

import phmc
from phmc import dist


def model(**members):
    """An autoregression with a parameter `c`, seen with noise, but for the members given."""
    plain = {
        "c": dist.Normal(0, 1),
        "initial": lambda s: dist.Normal(0, 1),
        "transition": lambda s, h: dist.Normal(s.c * h, 1),
        "observation": lambda s, h: dist.Normal(h, 0.5),
    }
    return type("Mine", (phmc.Model,), plain | members)()


def autoregression(y, rho, sds, error=0.5, pushes=0.0, offsets=0.0):
    """log p(y) for h_0 ~ N(0, 1), h_t ~ N(rho h + push_t, sd_t) and y_t ~ N(h_t + offset_t, error)."""
    lags = np.subtract.outer(*[np.arange(len(y))] * 2)
    reach, later = np.tril(float(rho) ** np.abs(lags)), np.arange(len(y)) > 0
    root = reach * np.where(later, sds, 1)
    law = stats.multivariate_normal(
        reach @ (pushes * later) + offsets, root @ root.T + error**2 * np.eye(len(y))
    )
    return law.logpdf(y)


def hidden_chain(y, first, moves, likelihood):
    """log p(y) over finitely many states; moves[i, j] is the chance of going from i to j."""
    total, chances = 0.0, first
    for value in y:
        joint = chances * likelihood(value)
        total, chances = total + np.log(joint.sum()), joint / joint.sum() @ moves
    return total


def posterior_mean(values, log_density):
    return softmax([log_density(value) for value in values]) @ values


def log_likelihoods(model, y, params, proposal, **options):
    return [
        phmc.particle_filter(model, y, params, 1000, proposal=proposal, seed=seed, **options).log_likelihood
        for seed in range(100)
    ]
