"""Compare each of phmc's estimators with the oracle on one case, and give the case an outcome.

A number that is far from the oracle's is only a suspect. Both sides then run again, independently and with
twelve times the work, and the number is wrong if it is off again, in the same direction and by more.
"""

import re
import traceback
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.programs import estimates
from benchmarks.programs.cases import PARTICLES, RUNS, Case
from benchmarks.programs.estimates import Estimate
from benchmarks.programs.estimators import LIKELIHOOD, SCORE, STEPS, Answers, Subject, TooSlow
from benchmarks.programs.oracle import Oracle
from benchmarks.programs.values import MOVED_STATE, OBSTACLE
from phmc.errors import InputError

Row = dict[str, Any]


class Stage(NamedTuple):
    runs: int
    factor: int  # on the particles
    limit: float  # in combined standard errors


# With 48 runs, chance puts a mean 6 standard errors off less than once in a million times.
SCREEN, CONFIRM = Stage(RUNS, 1, 3.5), Stage(3 * RUNS, 4, 6)
# In nats. These cover what the runs cannot show, such as paths that are too rare for any of them to have met.
FLOORS = {LIKELIHOOD: 0.005, STEPS: 0.005, SCORE: 0.02}
SCORE_PARTICLES = 2048
# A long step quietens the difference at a threshold. Its bias can raise a suspicion, but cannot confirm one.
SCREENING_STEP = 0.03


class Reference:
    """The oracle's answers for a case, each computed when it is first wanted."""

    def __init__(self, case: Case) -> None:
        self.case, self.oracle = case, Oracle(case.program, np.random.default_rng([case.seed, 2]))
        self.increments, self.score = cache(self._increments), cache(self._score)

    def _increments(self, stage: Stage) -> np.ndarray:
        if stage == SCREEN:
            return self.case.increments
        return self.oracle.increments(self.case.y, stage.runs, stage.factor * PARTICLES)

    def _score(self, stage: Stage) -> Estimate:
        if stage == SCREEN:
            return self.oracle.score(self.case.y, RUNS, SCORE_PARTICLES, SCREENING_STEP)._replace(slack=0.0)
        return self.oracle.score(self.case.y, stage.runs, stage.factor * SCORE_PARTICLES)

    def answer(self, quantity: str, stage: Stage) -> Estimate:
        if quantity == SCORE:
            return self.score(stage)
        if quantity == STEPS:
            return estimates.step_densities(self.increments(stage))
        return estimates.log_likelihood(self.increments(stage).sum(axis=1))

    def sees_obstacle(self, message: str) -> bool:
        """Whether the program does something that can keep Fisher's identity from holding, as phmc says."""
        self.score(SCREEN)
        return OBSTACLE in self.oracle.notes or (MOVED_STATE in self.oracle.notes and "no noise" in message)


def departures(found: Estimate, right: Estimate, limit: float, floor: float) -> np.ndarray:
    """For each number: 0 if it is within the tolerance, 1 if it is too high, and -1 if too low or NaN."""
    with np.errstate(invalid="ignore"):
        gap, slack = found.value - right.value, found.slack + right.slack + floor
        tolerance = limit * np.hypot(found.error, right.error) + slack
        off = np.where(np.isfinite(found.value), np.abs(gap) > tolerance, np.isfinite(slack + right.value))
        return off * np.where(gap > 0, 1, -1)


def _kind(message: Any) -> str:
    """The start of a message without its numbers, so that like messages can be counted together."""
    text = re.sub(r"\{.*?\}|-?\d[\d.,]*(e[-+]?\d+)?", "#", " ".join(str(message).split()))
    return re.split(r"; |\. ", text)[0][:130]


def _shown(estimate: Estimate) -> str:
    pairs = np.broadcast(estimate.value, estimate.error)
    return "  ".join(f"{value:.3f}" + (f"±{error:.3f}" if error else "") for value, error in pairs)


class Trial:
    """One estimator on one case. `findings` holds pairs of a verdict and its detail."""

    def __init__(self, name: str, estimator: Callable[[int, int], Answers], reference: Reference) -> None:
        self.name, self.estimator, self.reference = name, estimator, reference
        self.findings: list[tuple[str, str]] = []
        self.lines: list[str] = []
        self.compared: list[str] = []
        self.spoke = False  # whether phmc warned or refused

    def _does_not_apply(self, message: str) -> bool:
        """Whether this says that the estimator is not for such a model, which is no fault of the program."""
        if self.name in ("kalman", "grid", "forward"):
            return bool(re.search(r"(kalman|grid|forward) (needs|cannot)", message))
        if self.name == "one_step_ahead":
            return "quantile=" in message
        if self.name.endswith("score") and re.search(r"score='\w+' needs", message):
            return True
        about_score = self.name.endswith("score") and "does not hold" in message
        return about_score and self.reference.sees_obstacle(message)

    def _ask(self, stage: Stage) -> Answers:
        answers: Answers = {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                answers = self.estimator(stage.runs, stage.factor)
            except TooSlow as error:
                self.findings.append(("declined", str(error)))
            except InputError as error:
                self.spoke = True
                self.findings.append(
                    ("declined" if self._does_not_apply(str(error)) else "refused", _kind(error))
                )
                self.lines.append(str(error))
            except Exception as error:
                self.findings.append(("raw", f"{type(error).__name__}: {_kind(error)}"))
                self.lines.append(traceback.format_exc(limit=-4))
        for category, message in dict.fromkeys((one.category, str(one.message)) for one in caught):
            declined = self._does_not_apply(message)
            self.spoke |= issubclass(category, UserWarning) and not declined  # NumPy's own excuse nothing
            self.findings.append(("declined" if declined else "warned", _kind(message)))
            self.lines.append(f"{category.__name__}: {message}")
        return answers

    def _departures(self, quantity: str, found: Estimate, stage: Stage) -> np.ndarray:
        right = self.reference.answer(quantity, stage)
        signs = departures(found, right, stage.limit, FLOORS[quantity])
        heading = quantity + ", again" * (stage == CONFIRM) + ": OFF" * bool(signs.any())
        self.lines.append(f"{heading}\n  phmc    {_shown(found)}\n  oracle  {_shown(right)}")
        return signs

    def run(self) -> None:
        answers = self._ask(SCREEN)
        if self.reference.case.invalid:
            if answers and not self.spoke:
                finite = any(np.isfinite(one.value).all() for one in answers.values())
                self.findings.append(("wrong", "accepted" if finite else "minus infinity with no reason"))
            return
        self.compared = list(answers)
        suspects = {quantity: self._departures(quantity, one, SCREEN) for quantity, one in answers.items()}
        if not any(signs.any() for signs in suspects.values()):
            return
        for quantity, found in self._ask(CONFIRM).items():
            if not np.any(first := suspects.get(quantity, 0)):
                continue
            for k in np.flatnonzero(first * self._departures(quantity, found, CONFIRM) > 0)[:1]:
                right = self.reference.answer(quantity, CONFIRM).value[k]
                detail = (
                    f"{quantity}{f'[{k}]' * (quantity != LIKELIHOOD)} {found.value[k]:.3f} for {right:.3f}"
                )
                self.findings.append(("wrong but warned" if self.spoke else "wrong", detail))


def judge(case: Case, show: Callable[[str], Any] = lambda line: None) -> Row:
    """The case's row of the results. Under each verdict it lists the details, each with its estimators."""
    subject, reference = Subject(case), Reference(case)
    found: dict[str, dict[str, list[str]]] = {}
    compared = []
    for name, estimator in subject.estimators().items():
        if case.invalid and name.endswith("score"):
            continue
        trial = Trial(name, estimator, reference)
        trial.run()
        show("\n".join([f"--- {name}", *trial.lines]))
        compared += [name] * bool(trial.compared)
        for verdict, detail in dict.fromkeys(trial.findings):
            found.setdefault(verdict, {}).setdefault(detail, []).append(name)
    doubted = "warned or refused" if {"warned", "refused"} & set(found) and not case.invalid else "right"
    row = {
        "seed": case.seed,
        "form": f"invalid: {case.invalid}" if case.invalid else case.program.form,
        "outcome": "wrong" if "wrong" in found else "raw exception" if "raw" in found else doubted,
        "compared": compared + sorted(subject.routes),
        "passed_over": case.passed_over,
        **found,
    }
    return {key: item for key, item in row.items() if item or key == "seed"}
