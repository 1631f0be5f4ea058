import numpy as np
import pytest
from scipy import stats

from benchmarks.accuracy import judge

EXACT = {"mean": 0.0, "q05": stats.norm.ppf(0.05), "q95": stats.norm.ppf(0.95)}


def reference(error=0.0):
    return [
        {"parameter": "x", "statistic": key, "value": value, "error": error} for key, value in EXACT.items()
    ]


@pytest.fixture
def draws():
    return np.random.default_rng(1).standard_normal((4, 2000))


def test_exact_draws_pass_also_as_an_element_of_a_vector(draws):
    assert judge({"x": draws, "x[3]": -draws}, reference())["passed"]


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda x: x + 0.1, id="shifted"),
        pytest.param(lambda x: 0.9 * x, id="narrow"),
        pytest.param(lambda x: x[:, :50], id="few"),
        pytest.param(lambda x: x + np.array([[-0.3], [0.3], [-0.3], [0.3]]), id="chains apart"),
    ],
)
def test_wrong_draws_fail(draws, spoil):
    assert not judge({"x": spoil(draws)}, reference())["passed"]


def test_the_error_of_the_reference_counts(draws):
    assert judge({"x": draws + 0.1}, reference(error=0.1))["passed"]
