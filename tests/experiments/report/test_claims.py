"""Each verdict follows the numbers: made-up results that agree with the paper, and ones that do not."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from phmc.cache.results import Result
from phmc.experiments.common.intervals import Estimate
from phmc.experiments.report import acceptance_claims, sampler_claims, score_claims
from phmc.experiments.report.verdicts import DOES_NOT_HOLD, HOLDS, IN_PART, UNCHECKED, UNDECIDED, Claim, Part
from phmc.experiments.studies.prior_starts.table import arrivals

PAPER = acceptance_claims.PAPER
FOR, AGAINST, OPEN, UNKNOWN = ((2, 1, 3), (-2, -3, -1), (1, -1, 3), (1, np.nan, np.nan))


def verdicts(claims):
    return [claim.verdict for claim in claims]


def rates(rate, **settings):
    rows = pd.DataFrame(product(*settings.values()), columns=[*settings])
    rows = rows.assign(acceptance=rate(rows), standard_error=0.005, chains=100, stationary=True)
    return rows.sample(frac=1, random_state=1)


@pytest.mark.parametrize(
    ("estimates", "verdict"),
    [
        ([FOR, FOR], HOLDS),
        ([FOR, AGAINST], IN_PART),
        ([FOR, OPEN], IN_PART),
        ([AGAINST, OPEN], DOES_NOT_HOLD),
        ([OPEN, UNKNOWN], UNDECIDED),
    ],
)
def test_the_rule(estimates, verdict):
    assert Claim("", "", "", [Part("", Estimate(*one), least=0) for one in estimates]).verdict == verdict
    shown = [Part("", Estimate(*one), least=0, decisive=False) for one in estimates]
    assert Claim("", "", "", shown).verdict == UNDECIDED
    assert Claim("", "", "", shown, public=False).verdict == UNCHECKED


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (lambda r: 0.8 - 10 / r.particles, [HOLDS, HOLDS]),
        (lambda r: r.particles / 10_000, [HOLDS, UNDECIDED]),
        (lambda r: 0.9 - r.particles / 2000, [DOES_NOT_HOLD] * 2),
    ],
)
def test_acceptance_by_particles(rate, expected):
    table = rates(rate, sampler=[PAPER, "PHMC (exact)"], particles=[50, 500, 1000])
    table.loc[table["sampler"] != PAPER, "acceptance"] = 0.0
    assert verdicts(acceptance_claims.by_particles(table)) == expected


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (lambda r: 0.9 - r.step_size * r.steps / 4, [HOLDS, HOLDS]),
        (lambda r: 0.5 - r.step_size + r.steps / 50, [IN_PART, DOES_NOT_HOLD]),
    ],
)
def test_acceptance_by_trajectory(rate, expected):
    assert (
        verdicts(acceptance_claims.by_trajectory(rates(rate, step_size=[0.01, 0.2], steps=[1, 4, 15])))
        == expected
    )


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (lambda r: 0.5 + 0.2 * (r.sampler == PAPER) - r.parameters / 500, [HOLDS, HOLDS]),
        (
            lambda r: 0.3 + r.parameters / 500 + (r.sampler == PAPER) * (r.parameters - 50) / 300,
            [IN_PART, DOES_NOT_HOLD],
        ),
    ],
)
def test_acceptance_by_dimension(rate, expected):
    table = rates(rate, sampler=["PMMH", PAPER], parameters=[8, 103], reading=["ours"])
    assert verdicts(acceptance_claims.by_dimension(table, table)) == expected


@pytest.mark.parametrize(
    ("fall", "stationary", "verdict"),
    [(0.1, True, IN_PART), (0.1, False, DOES_NOT_HOLD), (0.016, True, DOES_NOT_HOLD)],
)
def test_another_reading_saves_a_claim_only_at_stationarity_and_allowing_for_their_number(
    fall, stationary, verdict
):
    """A fall of 0.016 is 2.3 standard errors: enough for one reading, and not for the kindest of five."""

    def rate(rows):
        return 0.5 + (rows.parameters == 103) * np.where(rows.reading == 4, -fall, 0.1)

    table = rates(rate, sampler=["PMMH", PAPER], parameters=[8, 103], reading=range(5))
    table["stationary"] = stationary | (table["reading"] != 4)
    assert verdicts(acceptance_claims.by_dimension(table[table["reading"] == 0], table))[1] == verdict


def test_a_difference_of_means_has_the_error_of_independent_rates():
    table = rates(lambda r: r.steps / 10, steps=[1, 3], step_size=[1, 2, 3, 4])
    found = acceptance_claims.difference(table[table["steps"] == 1], table[table["steps"] == 3])
    assert found[1:] == pytest.approx(stats.t.interval(0.95, 99, 0.2, 0.005 * np.sqrt(2 / 4)))


@pytest.mark.parametrize(("ratio", "power", "verdict"), [(4, -1, HOLDS), (0.25, 1, DOES_NOT_HOLD)])
def test_score_variance_by_particles(ratio, power, verdict):
    particles = np.array([10, 100])
    fast = np.random.default_rng(2).normal(size=(2, 50, 1)) * particles[:, None, None] ** (power / 2)
    arrays = {"fast": fast, "path": fast * ratio**0.5, "parameter": np.array(["rho"])}
    falls, lower = score_claims.by_particles(Result(arrays, {"spec": {"runs": 50, "particles": particles}}))
    assert verdicts([falls, lower]) == [verdict] * 2
    assert lower.parts[0].estimate.value == pytest.approx(ratio)


@pytest.mark.parametrize(("powers", "verdict"), [((2, 1), HOLDS), ((1, 2), DOES_NOT_HOLD)])
def test_score_variance_by_length_is_judged_at_the_most_particles(powers, verdict):
    columns = ["series", "length", "particles", "estimator", "parameter"]
    table = pd.DataFrame(product(range(3), [10, 100], [5, 50], ["path", "fast"], ["rho"]), columns=columns)
    power = np.where(table["estimator"] == "path", *powers) * (table["particles"] == 50)
    assert verdicts(score_claims.by_length(table.assign(variance=table["length"] ** power))) == [verdict] * 2


@pytest.mark.parametrize(("error", "verdict"), [(0.3, DOES_NOT_HOLD), (0.01, UNDECIDED)])
def test_exactness_can_be_refuted_but_not_proved(error, verdict):
    table = pd.DataFrame(
        {"sampler": [PAPER, PAPER, "PHMC (exact)"], "error": [0.5, error, 9], "margin": [9, 0.1, 1]}
    )
    table = table.assign(statistic="mean", parameter="rho", particles=50)
    assert sampler_claims.exact(table, table.assign(error=0)).verdict == verdict
    assert sampler_claims.exact(table.assign(error=0), table).verdict == verdict


@pytest.mark.parametrize(("final", "verdict"), [(3.0, HOLDS), (3.5, DOES_NOT_HOLD)])
def test_a_start_is_judged_by_where_its_chain_ends(final, verdict):
    values = np.linspace(-6, 6, 999)
    posterior = {
        "parameter": ["rho"],
        "mean": [0],
        "sd": [1],
        "values": [values],
        "cdf": [stats.norm.cdf(values)],
    }
    chain = {
        "origin": "prior",
        "refresh": True,
        "refused": False,
        "moves": 90,
        "sigma_h": 1.0,
        "final_rho": final,
    }
    arrived = arrivals({name: np.full(20, value) for name, value in chain.items()}, posterior)
    assert sampler_claims.prior_starts(arrived, 200).verdict == verdict


@pytest.mark.parametrize(
    ("rate", "mixed", "verdict"),
    [(9, "PHMC", HOLDS), (9, "PMMH", UNDECIDED), (0.1, "PMMH", DOES_NOT_HOLD), (1.1, "PHMC", UNDECIDED)],
)
def test_a_sampler_wins_only_by_a_clear_margin_and_if_it_has_mixed(rate, mixed, verdict):
    rows = product(["paper", "tuned"], [8, 103], ["PHMC", "PMMH"])
    table = pd.DataFrame(rows, columns=["settings", "parameters", "sampler"]).assign(
        chains=8, log_ess_error=0.1
    )
    table = table.assign(
        per_second=np.where(table["sampler"] == "PHMC", rate, 1), mixed=table["sampler"] == mixed
    )
    assert sampler_claims.outperforms(table).verdict == verdict
