"""A generated problem as a user would write it, with public names only, and the verdict on its fit."""

import signal
import time
import warnings
from typing import Any

import numpy as np

import phmc
from benchmarks.draws import estimates
from benchmarks.generated.linear import LinearProblem
from benchmarks.generated.problems import MEANS, Problem
from phmc import dist

SDS, ERRORS = 0.25, 5  # an estimate is wrong if it is off by more than both


def _prior(law: str, a: float, b: float, scale: float) -> Any:
    if law == "LogNormal":
        return dist.LogNormal(a + np.log(scale), b)
    return dist.HalfNormal(b * scale) if law == "HalfNormal" else getattr(dist, law)(a * scale, b * scale)


def _values(model: Any, problem: Problem) -> dict[str, Any]:
    """All the parameters, at unit scale."""
    return problem.truth | {name: getattr(model, name) / problem.scale_of(name) for name in problem.priors}


def _linear_model(problem: LinearProblem) -> Any:
    unit = problem.unit

    class Linear(phmc.Model):
        def initial(self) -> Any:
            return dist.Normal(0, unit * problem.start_sd, shape=len(problem.matrices(problem.truth)[1]))

        def transition(self, x: Any) -> Any:
            slope, sds, _ = problem.matrices(_values(self, problem))
            return dist.Normal(slope @ x, [unit * sd for sd in sds])

        def observation(self, x: Any) -> Any:
            p = _values(self, problem)
            return dist.Normal(problem.matrices(p)[2] @ x + unit * p["level"], unit * p["tau"])

    return Linear


def _scalar_model(problem: Problem) -> Any:
    unit, law = problem.unit, problem.law

    class Generated(phmc.Model):
        t = None if problem.truth["period"] is None else phmc.Covariate()

        def initial(self) -> Any:
            return dist.Normal(0, unit * problem.start_sd)

        def transition(self, x: Any) -> Any:
            p = _values(self, problem)
            mean, sd = (
                unit * MEANS[problem.mean](phmc.math, x / unit, p),
                unit * problem.sd(phmc.math, x / unit, p),
            )
            if problem.form == "drawn":
                return phmc.draw(dist.Normal(mean, 0.6 * sd)) + 0.8 * sd * phmc.draw(dist.Normal())
            return dist.Normal(mean, sd)

        def observation(self, x: Any) -> Any:
            p = _values(self, problem)
            a = problem.argument(phmc.math, x / unit, self.t, p)
            return {
                "normal": lambda: dist.Normal(unit * a, unit * p["tau"]),
                "student": lambda: dist.StudentT(3, unit * a, unit * p["tau"]),
                "spread": lambda: dist.Normal(0, unit * a),
                "bernoulli": lambda: dist.Bernoulli(a),
                "poisson": lambda: dist.Poisson(a),
            }[law]()

    return Generated


def as_model(problem: Problem) -> tuple[Any, np.ndarray, dict[str, Any]]:
    """The model, its series and its covariates."""
    kind = _linear_model(problem) if isinstance(problem, LinearProblem) else _scalar_model(problem)
    for name, prior in problem.priors.items():
        setattr(kind, name, _prior(*prior, problem.scale_of(name)))
    y = problem.y * (1 if problem.law in ("bernoulli", "poisson") else problem.unit)
    return kind(), y, {name: np.arange(len(y)) for name in kind().covariate_names}


def worst_error(fit: Any, exact: dict[str, dict[str, float]]) -> tuple[float, str]:
    """The largest error as a share of what is allowed, and whose it is."""
    errors = []
    for name, known in exact.items():
        draws = fit["posterior"][name].to_numpy() / known["sd"]
        with warnings.catch_warnings(action="ignore"):
            found = estimates(draws)
        for statistic, (value, error) in found.items():
            allowed = max(SDS, ERRORS * np.nan_to_num(error))
            errors.append(
                (float(abs(value - known[statistic] / known["sd"]) / allowed), f"{statistic} of {name}")
            )
    return max(errors)


def trial(problem: Problem, exact: dict[str, dict[str, float]], seconds: float = 0) -> dict[str, Any]:
    """A call that takes more than `seconds` of processor time, if that is given, is stopped as by Ctrl-C."""
    model, y, covariates = as_model(problem)
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    began, row = time.process_time(), {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            fit = phmc.sample(model, y, covariates=covariates, seed=problem.seed, cores=1, progress=False)
            signal.setitimer(signal.ITIMER_PROF, 0)
            if fit.attrs["interrupted"]:
                raise KeyboardInterrupt
            error, whose = worst_error(fit, exact)
            row = {"outcome": "wrong" if error > 1 else "right", "error": error, "of": whose}
        except KeyboardInterrupt:
            row = {"outcome": "unfinished"}
        except ValueError as refusal:
            row = {"outcome": "refused", "of": str(refusal)[:60]}
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    said = [str(one.message)[:60] for one in caught if one.category is phmc.SamplingWarning]
    return row | {"warnings": said, "seconds": round(time.process_time() - began, 1)}
