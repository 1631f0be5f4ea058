"""Ask phmc, by its public names alone, for everything that the oracle can check."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import phmc
import phmc.math
from benchmarks.programs import estimates
from benchmarks.programs.cases import Case
from benchmarks.programs.estimates import Estimate
from benchmarks.programs.laws import Cloud
from benchmarks.programs.oracle import Oracle, flat

LIKELIHOOD, STEPS, SCORE = "log-likelihood", "one-step log-density", "score"
Answers = dict[str, Estimate]
# one_step_ahead states a root-mean-square error, which it measures roughly and aims to keep at 0.03. One step
# of eight may hold all of it, and so be off by 2.8 times as much.
STATED_ERRORS, AIMED_ERROR = 3, 0.03
# Processor time for an exact method. The grid can refine for many seconds before it gives up at a kink.
EXACT_SECONDS = 1.5


class TooSlow(BaseException):
    """An exact method was stopped. No handler inside phmc catches this."""


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    def stop(*_: Any) -> None:
        raise TooSlow(f"stopped by the judge after {seconds} seconds")

    if not hasattr(signal, "setitimer"):  # Windows
        yield
        return
    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


class Subject:
    """A case as phmc sees it. An estimator takes the number of runs, and a factor on its particles."""

    def __init__(self, case: Case) -> None:
        self.case, self.params, self.rng = case, case.program.params, np.random.default_rng([case.seed, 1])
        self.covariates = case.program.covariates or None
        self.y: Any = case.y if case.program.width > 1 else case.y[:, 0]
        if "phmc.Elapsed" in case.program.source:
            self.y = (pd.DataFrame if self.y.ndim > 1 else pd.Series)(self.y, index=case.program.times)
        self.routes: set[str] = set()  # the fast routes that phmc says it took

    def model(self) -> Any:
        names = {name: getattr(phmc.math, name) for name in phmc.math.__all__}
        names |= {"np": np, "phmc": phmc, "dist": phmc.dist, "__name__": "program"}
        exec(self.case.program.source, names)
        return names["Model"]()

    def _seed(self) -> int:
        return int(self.rng.integers(2**31))

    def _scaled(self, score: dict[str, Any]) -> np.ndarray:
        """In the units of the oracle's score."""
        return flat({name: score[name] for name in self.params}) * np.abs(flat(self.params))

    def filtered(self, runs: int, factor: int, *, particles: int, **options: Any) -> Answers:
        call = partial(phmc.particle_filter, self.model(), self.y, self.params, particles * factor, **options)
        found = [call(seed=self._seed(), covariates=self.covariates) for _ in range(runs)]
        totals = np.array([run.log_likelihood for run in found])
        if options.get("score"):
            return {SCORE: estimates.score(totals, np.array([self._scaled(run.score) for run in found]))}
        answers = {LIKELIHOOD: estimates.log_likelihood(totals)}
        if found[0].proposal == "bootstrap":  # a guided filter's terms are not one-step densities
            answers[STEPS] = estimates.step_densities(np.array([run.step_log_likelihood for run in found]))
        else:
            self.routes.add("guided")
        return answers

    def exact(self, runs: int, factor: int, *, method: str) -> Answers:
        solve, model = getattr(phmc.exact, method), self.model()
        with _time_limit(EXACT_SECONDS):
            found = solve(model, self.y, self.params, covariates=self.covariates)
        answers = {LIKELIHOOD: Estimate(np.array([found.log_likelihood]))}
        return answers if found.score is None else answers | {SCORE: Estimate(self._scaled(found.score))}

    def _pinned_fit(self, draws: int) -> xr.DataTree:
        """A fit whose two chains stand still at the program's parameters."""
        y, sample = self.case.y, {"chain": range(2), "draw": range(draws)}
        times = {"time": np.arange(len(y))}
        with Oracle(self.case.program, self.rng).running() as model:
            size = len(model.move(None, Cloud(self.rng, 1, 1), y, 0))
            rows = [model.covariates(y, step) for step in range(len(y))]

        def repeated(value: Any, axis: str) -> tuple[list[str], np.ndarray]:
            return [*sample, *[axis] * np.ndim(value)], np.full((2, draws, *np.shape(value)), value, float)

        state = repeated(np.ones(size) if size > 1 else 1, "state")
        constants = xr.Dataset({"last_state": state}, sample | times)
        if rows[0]:
            labels = [
                f"{name}[{k}]" if np.ndim(one) else name
                for name, one in rows[0].items()
                for k in range(np.size(one))
            ]
            table = np.array([flat(row) for row in rows])
            constants["covariates"] = xr.DataArray(
                table, times | {"covariate": labels}, ("time", "covariate")
            )
        posterior = {name: repeated(value, f"{name}_dim") for name, value in self.params.items()}
        observed = {"y": (["time", "series"][: self.y.ndim], np.asarray(self.y))}
        groups = {"posterior": xr.Dataset(posterior, sample), "observed_data": xr.Dataset(observed, times)}
        return xr.DataTree.from_dict(groups | {"constant_data": constants})

    def ahead(self, runs: int, factor: int) -> Answers:
        found = phmc.one_step_ahead(self.model(), self._pinned_fit(runs // 2), seed=self._seed())
        method = found.attrs["method"]
        self.routes.add(f"one step by {method}")
        pooled = estimates.log_likelihood(found["log_density"].to_numpy().reshape(-1, len(self.y)))
        slack = (
            0 if method in ("kalman", "forward") else STATED_ERRORS * max(found.attrs["error"], AIMED_ERROR)
        )
        blank = np.isnan(self.case.y).all(axis=1)  # where there is no density to compare
        return {STEPS: pooled._replace(slack=np.where(blank, np.inf, slack))}

    def estimators(self) -> dict[str, Callable[[int, int], Answers]]:
        newer = {"forward": partial(self.exact, method="forward")} if hasattr(phmc.exact, "forward") else {}
        return {
            "bootstrap": partial(self.filtered, particles=8192),
            "laplace": partial(self.filtered, particles=4096, proposal="laplace"),
            "path score": partial(self.filtered, particles=4096, score="path"),
            "dense score": partial(self.filtered, particles=256, score="dense"),
            "fast score": partial(self.filtered, particles=2048, score="fast"),
            "guided path score": partial(self.filtered, particles=2048, score="path", proposal="laplace"),
            "kalman": partial(self.exact, method="kalman"),
            "grid": partial(self.exact, method="grid"),
            **newer,
            "one_step_ahead": self.ahead,
        }
