"""Random programs against their oracle; and the oracle and the judge against answers that are known."""

import dataclasses
import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import stats

import phmc
from benchmarks.harness import ROOT, load
from benchmarks.programs import estimates, laws, values
from benchmarks.programs.cases import PARTICLES, RUNS, Case, case_of
from benchmarks.programs.generator import Program, written
from benchmarks.programs.judge import judge
from benchmarks.programs.oracle import Oracle
from benchmarks.programs.tally import FAILURES

pytestmark = pytest.mark.slow

SAMPLE = range(30)
Y = np.array([0.4, -0.3, np.nan, 1.2, 0.8])


def program(initial, transition, observation, a):
    source = f"""
class Model(phmc.Model):
    a = dist.Normal(0, 1)
    def initial(self): return {initial}
    def transition(self, x): return {transition}
    def observation(self, x): return {observation}
"""
    return Program(source, {"a": a}, {}, np.arange(len(Y), dtype=float))


def autoregression(a):
    """The log-density of Y under `AUTOREGRESSION`, from its joint normal law."""
    lags, seen = np.subtract.outer(range(5), range(5)), ~np.isnan(Y)
    factor = np.tril(a ** np.abs(lags))
    return stats.multivariate_normal(cov=(factor @ factor.T + np.eye(5))[seen][:, seen]).logpdf(Y[seen])


def threshold(a):
    return np.nansum(np.log(stats.norm.sf(a) * stats.norm.pdf(Y, 1) + stats.norm.cdf(a) * stats.norm.pdf(Y)))


def spoiled(a):
    """Each move kills the particles whose fresh normal number is below a and whose coin shows 1."""
    return np.nansum(stats.norm.logpdf(Y)) + 4 * np.log(1 - stats.norm.cdf(a) / 2)


AUTOREGRESSION = program("dist.Normal(0, 1)", "dist.Normal(self.a * x, 1)", "dist.Normal(x, 1)", 0.7)
THRESHOLD = program("dist.Normal()", "dist.Normal()", "dist.Normal(x > self.a, 1)", -0.8)
SPOILED = program(
    "0",
    "where(phmc.draw(dist.Bernoulli(0.5)), phmc.draw(dist.Poisson(phmc.draw(dist.Normal(-self.a)))) > 1, 0)",
    "dist.Normal()",
    0.6,
)


@pytest.mark.parametrize("seed", SAMPLE)
def test_a_random_program_is_not_wrong_in_silence(seed):
    row = judge(case_of(seed))
    assert row["outcome"] not in FAILURES, f"see python -m benchmarks.programs --show {seed}: {row}"


@pytest.mark.parametrize(
    ("model", "exact"), [(AUTOREGRESSION, autoregression), (THRESHOLD, threshold), (SPOILED, spoiled)]
)
def test_the_oracle_agrees_with_a_formula_within_five_standard_errors(model, exact):
    oracle, a = Oracle(model, np.random.default_rng(1)), model.params["a"]
    found = estimates.log_likelihood(oracle.increments(Y[:, None], 32, 4096).sum(axis=1))
    assert abs(found.value[0] - exact(a)) < 5 * found.error < 0.03
    score = oracle.score(Y[:, None], 32, 8192)
    assert (
        abs(score.value[0] - abs(a) * (exact(a + 1e-5) - exact(a - 1e-5)) / 2e-5) < 5 * score.error[0] < 0.2
    )
    assert (values.OBSTACLE in oracle.notes) == (model is THRESHOLD)


@pytest.mark.parametrize(
    ("name", "arguments", "reference"),
    [
        ("Normal", (0.3, 1.2), stats.norm(0.3, 1.2)),
        ("StudentT", (4, 0.3, 1.2), stats.t(4, 0.3, 1.2)),
        ("HalfNormal", (1.2,), stats.halfnorm(0, 1.2)),
        ("LogNormal", (0.3, 0.6), stats.lognorm(0.6, 0, np.exp(0.3))),
        ("Exponential", (2,), stats.expon(0, 0.5)),
        ("Gamma", (3, 2), stats.gamma(3, 0, 0.5)),
        ("InverseGamma", (3, 2), stats.invgamma(3, 0, 2)),
        ("Beta", (3, 2), stats.beta(3, 2)),
        ("Uniform", (-1, 2), stats.uniform(-1, 3)),
        ("Poisson", (2,), stats.poisson(2)),
        ("NegativeBinomial", (2, 3), stats.nbinom(3, 0.6)),
        ("Binomial", (4, 0.3), stats.binom(4, 0.3)),
        ("Bernoulli", (0.3,), stats.bernoulli(0.3)),
        ("Categorical", (0.49, 0.42, 0.09), stats.binom(2, 0.3)),
    ],
)
def test_the_oracles_laws_are_scipys(name, arguments, reference):
    family, count = laws.FAMILIES[name], 20_000
    x = 1.0 * family.sample(np.random.default_rng(1), *(np.full(count, float(one)) for one in arguments))
    density = reference.logpdf if hasattr(reference, "logpdf") else reference.logpmf
    np.testing.assert_allclose(family.log_density(x, *arguments), density(x), atol=1e-9)
    for cut in reference.ppf([0.2, 0.5, 0.8]):
        assert abs(np.mean(x <= cut) - reference.cdf(cut)) < 5 * 0.5 / np.sqrt(count)


@pytest.mark.parametrize("kind", ["Truncated", "Censored", "Rounded"])
@pytest.mark.parametrize(
    ("name", "arguments", "law"),
    [
        ("Normal", (0.3, 1.2), stats.norm(0.3, 1.2)),
        ("LogNormal", (0.3, 0.6), stats.lognorm(0.6, 0, np.exp(0.3))),
        ("Exponential", (0.5,), stats.expon(0, 2)),
    ],
)
@np.errstate(divide="ignore")
def test_the_oracles_bounded_laws_follow_from_scipys(kind, name, arguments, law):
    family, count, x = laws.bounded_family(kind, name, 1, 3), 20_000, np.array([1.0, 2, 3])
    mass, cells = law.cdf(3) - law.cdf(1), np.diff(law.cdf([-np.inf, 1.5, 2.5, np.inf]))
    density, below = {
        "Truncated": (law.pdf(x) / mass, (law.cdf(2) - law.cdf(1)) / mass),
        "Censored": ([law.cdf(1), law.pdf(2), law.sf(3)], law.cdf(2)),
        "Rounded": (cells, law.cdf(2.5)),
    }[kind]
    np.testing.assert_allclose(np.exp(family.log_density(x, *arguments)), density)
    drawn = family.sample(np.random.default_rng(1), *(np.full(count, one) for one in arguments))
    assert abs(np.mean(drawn <= 2) - below) < 5 * 0.5 / np.sqrt(count)


def test_the_oracle_imports_nothing_from_phmc():
    code = "import sys, benchmarks.programs.cases as c; c.case_of(0); sys.exit('phmc' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_the_programs_use_every_function_and_distribution():
    rng = np.random.default_rng(1)
    words = set(re.findall(r"\w+", "".join(written(rng, k % 2 == 0).source for k in range(1000))))
    distributions = set(phmc.dist.__all__) - {"Distribution"}
    assert {
        *phmc.math.__all__,
        *distributions,
        "draw",
        "ode",
        "lags",
        "ordered",
        "Previous",
        "Elapsed",
        "Clock",
    } - words == set()


def judged_with(monkeypatch, change):
    """The verdict on a right model, when `change` alters what the Kalman filter returns."""
    kalman, y = phmc.exact.kalman, Y[:, None]
    monkeypatch.setattr(phmc.exact, "kalman", lambda *given, **options: change(kalman(*given, **options)))
    increments = Oracle(AUTOREGRESSION, np.random.default_rng(1)).increments(y, RUNS, PARTICLES)
    return judge(Case(0, AUTOREGRESSION, y, increments))


def shifted(found):
    return dataclasses.replace(found, log_likelihood=found.log_likelihood + 0.03)


def shifted_with_a_warning(found):
    warnings.warn("this may be off", phmc.SamplingWarning, stacklevel=1)
    return shifted(found)


@pytest.mark.parametrize(
    ("change", "outcome"),
    [
        (lambda found: found, "right"),
        (shifted, "wrong"),
        (lambda found: dataclasses.replace(found, log_likelihood=np.nan), "wrong"),
        (lambda found: dataclasses.replace(found, score={"a": found.score["a"] + 0.2}), "wrong"),
        (shifted_with_a_warning, "warned or refused"),
        (lambda found: 1 / 0, "raw exception"),
    ],
)
def test_the_judge_sees_a_planted_fault(monkeypatch, change, outcome):
    assert judged_with(monkeypatch, change)["outcome"] == outcome


def test_the_command_writes_a_row_for_each_seed(tmp_path):
    from phmc.native.cache import cache_root

    options = ["--first", "2", "--count", "2", "--workers", "1", "--out", tmp_path, "--cache", cache_root()]
    subprocess.run([sys.executable, "-m", "benchmarks.programs", *options], cwd=ROOT, check=True)
    assert [row["seed"] for row in load(tmp_path / "programs.json")["rows"]] == [2, 3]
    assert [path.name for path in tmp_path.iterdir()] == ["programs.json"]
