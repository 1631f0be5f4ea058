"""Identify a run's data and model, so that a checkpoint is never resumed with others."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from phmc.inference.problem import Problem
from phmc.language import probes
from phmc.language.fingerprint import changed_priors, fingerprint, same_laws, version_of
from phmc.language.tracing import trace
from phmc.mcmc.checkpoint import same_record


def _is_recorded(problem: Problem, now: Mapping[str, Any], then: Mapping[str, Any]) -> bool:
    if version_of(then) == 1:
        forms = (trace(problem.model, stepwise) for stepwise in (False, True))
        return any(same_record(then, probes.checkpoint_record(form, problem.series)) for form in forms)
    # The chains hold the parameters in the order of their declaration.
    return (
        list(now["priors"]) == list(then["priors"]) and same_laws(now, then) and not changed_priors(now, then)
    )


def identity_of(problem: Problem, stored: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the identity. If the `stored` one is of the same model, its record of the model is kept."""
    arrays = problem.series.y, problem.series.covariates
    data = b"".join(np.where(np.isnan(x), np.inf, x + 0.0).astype("<f8").tobytes() for x in arrays)
    now, then = fingerprint(problem.model, problem.trace), (stored or {}).get("model")
    model = then if isinstance(then, dict) and _is_recorded(problem, now, then) else now
    return {"data": {"sha256": hashlib.sha256(data).hexdigest()}, "model": model}
