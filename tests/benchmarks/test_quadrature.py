import numpy as np
import pytest
from scipy import stats

from benchmarks import problems
from benchmarks.quadrature import drift_posterior


def test_the_kalman_filter_agrees_with_the_joint_normal():
    y, rho, sigma_h, sigma_y, prior = np.array(problems.gaussian(None).y[:20]), 0.7, 0.2, 0.3, 1.5
    t = np.arange(len(y))
    effect = (1 - rho**t) / (1 - rho)  # of the drift on each state
    joint = sigma_h**2 / (1 - rho**2) * rho ** abs(t[:, None] - t) + sigma_y**2 * np.eye(len(y))
    joint += prior * np.outer(effect, effect)
    gain = prior * np.linalg.solve(joint, effect)
    expected = stats.multivariate_normal(cov=joint).logpdf(y), gain @ y, prior * (1 - gain @ effect)
    assert drift_posterior(y, rho, sigma_h, sigma_y, prior) == pytest.approx(expected, rel=1e-9)
