"""Compare several models of the same data, by their evidence and by their one-step predictions.

A step's score is its one-step log-density with that observation's own influence on the parameters taken out,
by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017).
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from phmc import checks
from phmc.errors import InputError, SamplingWarning, warn
from phmc.inference.problem import Array
from phmc.language.model import Model
from phmc.posterior.arviz import pointwise
from phmc.posterior.draws import posterior_of
from phmc.posterior.evidence import estimated, vague_warning
from phmc.posterior.fitted import Fitted
from phmc.posterior.one_step import predictions_of
from phmc.posterior.vagueness import vague_priors
from phmc.progress import shown_if_slow

_FEWEST_DRAWS = 40  # in all, for Pareto smoothing
_HEAVY, _MANY = 0.7, 0.05  # the Pareto shape of a step's weights, and the fraction of steps that may pass it


def _check_pairs(fits: Any) -> None:
    example = '{"a": (model_a, fit_a), "b": (model_b, fit_b)}'
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError(f"compare takes two or more fits by name, as in {example}")
    for name, pair in fits.items():
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], Model)):
            raise InputError(f"{name!r} must be a pair of a model and its fit, as in {example}")
        sizes = posterior_of(pair[1]).sizes
        if (count := sizes["chain"] * sizes["draw"]) < _FEWEST_DRAWS:
            raise InputError(f"{name!r} has {count} draws, and a comparison needs {_FEWEST_DRAWS}; take more")


def _check_data(fitted: Mapping[Any, Fitted]) -> None:
    (first, ours), *others = ((name, one.series.y) for name, one in fitted.items())
    for name, theirs in others:
        if ours.shape != theirs.shape:
            fault = f"have the shapes {ours.T.shape} and {theirs.T.shape}"
        elif (differ := (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))).any():
            step, row = np.argwhere(differ.T)[0]
            fault = f"are {float(ours[row, step])} and {float(theirs[row, step])} at step {step}"
        else:
            continue
        raise InputError(
            f"{first!r} and {name!r} were fitted to different data, so they cannot be compared: their "
            f"observations {fault}. Fit both to the same values; in place of logarithms, use a lognormal law."
        )
    if np.isnan(ours).all():
        raise InputError("the fits have no observations, so there is nothing to compare them on")


@contextmanager
def _named(name: Any, said: list[str]) -> Iterator[None]:
    """Put the fit's name on errors, and keep the warnings with it."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            yield
        except InputError as error:
            raise type(error)(f"{name!r}: {error}") from None
    said += [f"{name!r}: {one.message}" for one in caught if one.category is SamplingWarning]


def _scores(fitted: Fitted, seed: int) -> tuple[Array, int]:
    """Return each observed step's score, and the number of first steps that only locate the state."""
    ahead = predictions_of(fitted, seed, None, None)
    tree = xr.DataTree.from_dict({"log_likelihood": pointwise(ahead, np.random.default_rng([seed, 10]))})
    loo = arviz_stats.loo(tree, pointwise=True, reff=1.0)
    if (heavy := float((~(loo.pareto_k <= _HEAVY)).mean())) > _MANY:
        message = (
            f"The one-step score may be too high: at {heavy:.0%} of the steps, one observation moves the "
            "parameters more than the draws can undo. Take more draws, or trust the evidence."
        )
        warn(message)
    return loo.elpd_i.to_numpy(), ahead.attrs["settling"]


def compare(
    fits: Mapping[Any, tuple[Model, xr.DataTree]], *, seed: int | None = None, progress: bool = True
) -> pd.DataFrame:
    """Return a table with a row for each (model, fit), the best first.

    It has the log evidence and the one-step score, each with its difference from the first row's and that
    difference's standard error.

    The evidence sets the order, unless its weights are unreliable or the models differ in a vague prior.
    Then the one-step score does. `attrs["ranked_by"]` names the column.
    """
    _check_pairs(fits)
    seed, said, fitted = checks.chosen_seed(seed), list[str](), {}
    for name, (model, fit) in fits.items():
        with _named(name, said):
            fitted[name] = Fitted(model, fit)
    _check_data(fitted)
    estimates, scores, vague, settling, reliable = list[Any](), list[Array](), {}, 0, True
    for k, (name, one) in enumerate(fitted.items()):
        with _named(name, said), threadpool_limits(1), shown_if_slow(f"scoring {name!r}", progress):
            estimate, doubts = estimated(one, seed + k, None)
            (score, first), vague[name] = _scores(one, seed + k), vague_priors(one)
        estimates, scores, settling = [*estimates, estimate[:2]], [*scores, score], max(settling, first)
        said, reliable = said + [f"{name!r}: {doubt}" for doubt in doubts], reliable and not doubts
    shared = set.intersection(*(set(priors.items()) for priors in vague.values()))  # these cancel
    for name, priors in vague.items():
        own = dict(item for item in priors.items() if item not in shared)
        said, reliable = said + [f"{name!r}: {words}" for words in vague_warning(own)], reliable and not own
    table = _table(np.array(estimates), np.array(scores)[:, min(settling, len(scores[0]) // 4) :], reliable)
    table.index = pd.Index(list(fits), name="model", tupleize_cols=False)[table.index]
    for message in said + ["The models are ranked by their one-step scores."] * (not reliable):
        warn(message)
    return table


def _table(estimates: Array, scores: Array, by_evidence: bool) -> pd.DataFrame:
    (values, errors), totals = estimates.T, scores.sum(axis=1)
    order = np.argsort(-(values if by_evidence else totals), kind="stable")
    best = order[0]
    table = pd.DataFrame(
        {
            "log_evidence": values,
            "error": errors,
            "evidence_diff": values - values[best],
            "evidence_diff_error": np.hypot(errors, errors[best]) * (np.arange(len(order)) != best),
            "one_step": totals,
            "one_step_diff": totals - totals[best],
            "one_step_diff_error": (scores - scores[best]).std(axis=1) * np.sqrt(scores.shape[1]),
        }
    ).iloc[order]
    table.attrs["ranked_by"] = "log_evidence" if by_evidence else "one_step"
    return table
