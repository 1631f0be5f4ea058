import numpy as np
import pytest
from scipy import stats

from phmc.native import counts, lanes, random
from phmc.native.lanes import load_broad, store
from phmc.native.records import Matrix, Record, Words
from phmc.native.tasks import DONE, Routine

COUNT = 320_000


class Rows(Record):
    rows: Matrix  # n, p; binomials, Poissons of the same mean
    state: Words


@Routine
def variates(s: Rows):
    for i in range(0, s.rows.shape[1], lanes.BROAD):
        n, p = load_broad(s.rows, 0, i), load_broad(s.rows, 1, i)
        store(counts.binomials(s.state, n, p), s.rows, 2, i)
        store(counts.poissons(s.state, n * p), s.rows, 3, i)
    return DONE


def drawn(n, p):
    record = Rows(rows=np.array([n, p, n, n], float), state=random.generator(1))
    variates(record)()
    return record.rows[2:]


def assert_follows(sample, law):
    """By a chi-square test on cells that reach the last ten-thousandth of each tail."""
    levels = stats.norm.cdf(np.linspace(-3.7, 3.7, 60))
    huge = law.var() > 1e10  # SciPy's quantiles fail there, and the law is normal to five digits
    cuts = np.unique(np.floor(stats.norm(law.mean(), law.std()).ppf(levels)) if huge else law.ppf(levels))
    below = stats.norm(law.mean(), law.std()).cdf(cuts + 0.5) if huge else law.cdf(cuts)
    expected = np.diff([0, *below, 1]) * len(sample)
    seen = np.bincount(np.searchsorted(cuts, sample), minlength=len(expected))
    assert np.all(sample == np.floor(sample)) and not seen[expected == 0].any()
    cells = expected > 0
    assert (
        stats.chi2.sf(((seen - expected)[cells] ** 2 / expected[cells]).sum(), max(cells.sum() - 1, 1)) > 1e-4
    )


@pytest.mark.parametrize(
    ("n", "p"),
    [
        *[(1, 0.5), (3, 1e-4), (7, 0.9999), (40, 0.3), (180, 0.5), (182, 0.5), (900, 0.9), (1e3, 0.2)],
        *[(1e15, 3e-15), (1e15, 1e-13), (1e9, 1 - 2e-7), (1e6, 0.5), (1e10, 0.2), (4e15, 0.4)],
    ],
)
def test_counts_follow_their_laws_at_both_ends_of_their_ranges(n, p):
    binomials, poissons = drawn(np.full(COUNT, n), np.full(COUNT, p))
    assert_follows(binomials, stats.binom(n, p))
    assert_follows(poissons, stats.poisson(n * p))


def test_neighbouring_lanes_may_take_different_methods():
    sizes = [0, 4, 65, 130, 5000]
    binomials, poissons = drawn(np.tile(sizes, COUNT // 5), np.full(COUNT, 0.47))
    assert not binomials[::5].any() and not poissons[::5].any()
    for k, n in enumerate(sizes[1:], 1):
        assert_follows(binomials[k::5], stats.binom(n, 0.47))
        assert_follows(poissons[k::5], stats.poisson(n * 0.47))


def test_the_check_sees_an_error_of_half_a_percent():
    with pytest.raises(AssertionError):
        assert_follows(drawn(np.full(COUNT, 200), np.full(COUNT, 0.201))[0], stats.binom(200, 0.2))


def test_sure_and_invalid_binomials():
    n, p = [5, 5, 1e12, 2.5, -1, 5, 5, np.inf], [0, 1, 1, 0.5, 0.5, 1.1, np.nan, 0.5]
    np.testing.assert_array_equal(drawn(n * 4, p * 4)[0, :8], [0, 5, 1e12, *[np.nan] * 5])
