import numpy as np
import pytest
from workflow_tools import chain_result

from phmc.cache.results import this_platform
from phmc.experiments.chains.verify import judge

ELSEWHERE = this_platform() | {"processor": "another"}


def chains(seed, count, rate=0.5, mean=0.0, meta=None):
    rng = np.random.default_rng(seed)
    accepted, rho = rng.random((count, 2000)) < rate, rng.normal(mean, 1, (count, 2000))
    return chain_result(accepted, rho=rho, meta=meta)


def test_on_the_same_platform_the_last_bit_counts():
    fresh, stored = chains(1, 1), chains(1, 1, meta=this_platform())
    assert judge(fresh, [stored]) == (True, "identical")
    fresh["rho"][0, 7] = np.nextafter(fresh["rho"][0, 7], np.float32(9))
    assert judge(fresh, [stored]) == (False, "differs in rho, on the platform that made it")


@pytest.mark.parametrize("count", [1, 10])
def test_elsewhere_monte_carlo_error_passes_and_a_shift_fails(count):
    """The standard errors of a difference are 0.018 for the rate and 0.035 for the mean."""
    stored = [chains(0, count, meta=ELSEWHERE)]
    assert all(judge(chains(seed, 1), stored)[0] for seed in range(1, 21))
    assert not judge(chains(1, 1, rate=0.7), stored)[0]
    assert not judge(chains(1, 1, mean=0.4), stored)[0]


def test_a_stuck_chain_agrees_only_with_one_stuck_at_the_same_place():
    stored = [chain_result([[False] * 50], rho=[[0.5] * 50], meta=ELSEWHERE)]
    assert judge(chain_result([[False] * 50], rho=[[0.5] * 50]), stored)[0]
    assert not judge(chain_result([[False] * 50], rho=[[0.6] * 50]), stored)[0]
