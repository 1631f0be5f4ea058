import numpy as np
import pytest
from scipy import special, stats

from phmc.native import counts, lanes, random
from phmc.native.lanes import load, store
from phmc.native.records import Matrix, Record, Vector, Words
from phmc.native.tasks import DONE, Routine


class Columns(Record):
    x: Vector
    out: Matrix
    state: Words


@Routine
def functions(s: Columns):
    for i in range(0, s.x.size, lanes.WIDTH):
        x = load(s.x, i)
        store(lanes.exp(x), s.out, 0, i)
        store(lanes.log(x), s.out, 1, i)
        store(lanes.log1p(x), s.out, 2, i)
        store(lanes.logistic(x), s.out, 3, i)
        store(lanes.softplus(x), s.out, 4, i)
        store(lanes.lgamma(x), s.out, 5, i)
        store(lanes.polygamma0(x), s.out, 6, i)
        store(lanes.polygamma1(x), s.out, 7, i)
        store(lanes.polygamma2(x), s.out, 8, i)
        store(lanes.polygamma3(x), s.out, 9, i)
    return DONE


@Routine
def variates(s: Columns):
    random.fill_normal(s.state, s.out[0])
    for i in range(0, s.x.size, lanes.WIDTH):
        x = load(s.x, i)
        store(random.uniforms(s.state), s.out, 1, i)
        store(random.gammas(s.state, x), s.out, 2, i)
        store(counts.poissons(s.state, x), s.out, 3, i)
        store(counts.binomials(s.state, 10 * x, lanes.spread(0.3)), s.out, 4, i)
    return DONE


@Routine
def waves(s: Columns):
    for i in range(0, s.x.size, lanes.WIDTH):
        store(lanes.sin(load(s.x, i)), s.out, 0, i)
        store(lanes.cos(load(s.x, i)), s.out, 1, i)
    return DONE


def test_sine_and_cosine_match_numpy():
    x = np.concatenate([np.arange(-8, 8) * np.pi / 2, np.random.default_rng(0).normal(size=(4, 400)).ravel()])
    x[16:] *= np.repeat([1e-8, 1, 1e3, 1e7], 400)
    np.testing.assert_allclose(compute(waves, x)[:2], [np.sin(x), np.cos(x)], rtol=1e-13, atol=1e-15)


@Routine
def angles_and_tails(s: Columns):
    for i in range(0, s.x.size, lanes.WIDTH):
        x = load(s.x, i)
        store(lanes.atan(x), s.out, 0, i)
        store(lanes.expm1(x), s.out, 1, i)
        store(lanes.erf(x), s.out, 2, i)
        store(lanes.erfc(x), s.out, 3, i)
        store(lanes.rint(x), s.out, 4, i)
        store(lanes.log_ndtr(x), s.out, 5, i)
        store(lanes.inverse_mills(x), s.out, 6, i)
        store(lanes.ndtri_exp(x), s.out, 7, i)
        store(lanes.tan(x), s.out, 8, i)
    return DONE


@Routine
def of_two_halves(s: Columns):
    for i in range(0, s.x.size // 2, lanes.WIDTH):
        a, b = load(s.x, i), load(s.x, s.x.size // 2 + i)
        store(lanes.atan2(a, b), s.out, 0, i)
        store(lanes.remainder(a, b), s.out, 1, i)
    return DONE


@np.errstate(all="ignore")
def test_angles_and_tails_keep_their_relative_accuracy():
    rng = np.random.default_rng(0)
    sizes = np.concatenate(
        [[0, 0.5, 2.5, np.inf], rng.uniform(0, 40, 2000), 10 ** rng.uniform(-30, 30, 2000)]
    )
    x = np.concatenate([sizes, -sizes, rng.normal(size=2000), [np.nan] * 8])
    found = compute(angles_and_tails, x)
    expected = [np.arctan(x), np.expm1(x), special.erf(x), special.erfc(x), np.rint(x)]
    np.testing.assert_allclose(found[:5], expected, rtol=1e-13, atol=1e-305)
    tails = [special.log_ndtr(x), np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2))]
    np.testing.assert_allclose(found[5:7], tails, rtol=1e-12, atol=1e-305)
    np.testing.assert_allclose(found[7], special.ndtri_exp(x), rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(found[8, abs(x) < 1e7], np.tan(x[abs(x) < 1e7]), rtol=1e-13)


@np.errstate(all="ignore")
def test_atan2_and_the_remainder_match_numpy_in_every_quadrant():
    edges = [0.0, -0.0, 1, -1, 0.1, -0.1, 3, -7, 1e-300, 1e300, np.inf, -np.inf, np.nan]
    values = np.concatenate([edges, np.random.default_rng(0).normal(0, 5, 27)])
    a, b = (grid.ravel() for grid in np.meshgrid(values, values))
    found = compute(of_two_halves, np.concatenate([a, b]))[:, : a.size]
    np.testing.assert_allclose(found[0], np.arctan2(a, b), rtol=1e-15)
    np.testing.assert_array_equal(found[1], a % b)


def compute(routine, x, state=None):
    state = random.generator(1) if state is None else state
    columns = Columns(x=np.array(x, float), out=np.zeros((10, len(x))), state=state)
    routine(columns)()
    return columns.out


def test_elementary_functions_match_numpy():
    rng = np.random.default_rng(0)
    edges = [0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 1e308]
    x = np.concatenate(
        [edges, rng.uniform(-700, 700, 4000), rng.normal(size=4000), 10 ** rng.uniform(-300, 2, 800)]
    )
    with np.errstate(all="ignore"):
        expected = [np.exp(x), np.log(x), np.log1p(x), special.expit(x), np.logaddexp(0, x)]
    np.testing.assert_allclose(compute(functions, x)[:5], expected, rtol=2e-14)


def test_gamma_functions_match_scipy():
    x = 10 ** np.random.default_rng(0).uniform(-8, 12, 4000)
    expected = [special.gammaln(x), *(special.polygamma(order, x) for order in range(4))]
    np.testing.assert_allclose(compute(functions, x)[5:], expected, rtol=1e-12, atol=2e-14)


def test_generator_is_xoshiro256_plus_plus():
    state = np.repeat(np.array([1, 2, 3, 4], np.uint64) * np.uint64(0x9E3779B97F4A7C15), 8)
    a, b, c, d = (int(word) for word in state[::8])

    def rotate(x, k):
        return (x << k | x >> 64 - k) % 2**64

    for _ in range(3):  # the normals take two words, then comes the uniform
        word = (rotate((a + d) % 2**64, 23) + a) % 2**64
        a, b, c, d = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17) % 2**64, rotate(d ^ b, 45)
    assert compute(variates, np.ones(8), state)[1, 0] == ((word >> 12) + 0.5) / 2**52


@pytest.mark.parametrize("argument", [0.3, 4.0, 17.5, 1e3, 1e9])
def test_variates_follow_their_laws(argument):
    count = 80_000
    out = compute(variates, np.full(count, argument), random.generator(int(10 * argument)))
    laws = [stats.norm, stats.uniform, stats.gamma(argument), stats.poisson(argument)]
    for sample, law in zip(out, [*laws, stats.binom(round(10 * argument), 0.3)], strict=False):
        cuts = law.ppf([0.001, 0.05, 0.3, 0.5, 0.7, 0.95, 0.999])
        exact = law.cdf(cuts)
        error = (sample[:, None] <= cuts).mean(axis=0) - exact
        assert np.all(np.abs(error) <= 4.5 * np.sqrt(exact * (1 - exact) / count))


def test_the_two_normals_of_a_pair_are_independent():
    first, second = compute(variates, np.ones(160_000))[0].reshape(-1, 2, 8).transpose(1, 0, 2).reshape(2, -1)
    for power in (1, 2):
        assert abs(np.corrcoef(first**power, second**power)[0, 1]) < 4 / np.sqrt(first.size)


def test_bad_arguments_give_nan_and_never_hang():
    assert np.isnan(compute(variates, [-1.0, np.nan, np.inf, -np.inf] * 2)[2:5]).all()


@pytest.mark.parametrize("shape", [0.02, 0.999, 1.0, 1e14])
def test_gamma_variates_follow_their_law_at_both_ends_of_its_range(shape):
    law = stats.norm(shape, shape**0.5) if shape > 1e12 else stats.gamma(shape)
    assert stats.kstest(compute(variates, np.full(80_000, shape))[2], law.cdf).pvalue > 1e-3
