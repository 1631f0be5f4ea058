"""Turn a seed into a case: a program, a series simulated from it, and the oracle's first answer.

A program that cannot run, or on which the oracle is imprecise, is passed over for another from the same seed.
That is decided before phmc sees it. A few cases are then made invalid on purpose.
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.programs import estimates
from benchmarks.programs.generator import Program, written
from benchmarks.programs.oracle import Oracle
from benchmarks.programs.values import UNDEFINED

Array = np.ndarray
RUNS, PARTICLES = 16, 8192
ROUGHEST = 0.02  # the largest standard error of the oracle's log-likelihood
LINEAR_SHARE, INVALID_SHARE = 0.55, 0.04


@dataclass(frozen=True)
class Case:
    seed: int
    program: Program
    y: Array  # (steps, components)
    increments: Array  # the oracle's terms of the log-likelihood, as (runs, steps)
    passed_over: dict[str, int] = field(default_factory=dict)  # the number of programs, by the reason
    invalid: str = ""  # what is wrong with the program, if it is invalid on purpose


class _PassedOver(Exception):
    """The oracle cannot judge this program."""


def _missing(rng: np.random.Generator, program: Program) -> Array:
    """Which entries of the series are blank; at least three rows are not."""
    shape = (len(program.times), program.width)
    missing = rng.random(shape) < rng.choice([0, 0.25])
    missing[rng.choice(len(missing), 3, replace=False), rng.integers(shape[1])] = False
    return missing


def _answered(rng: np.random.Generator, program: Program) -> tuple[Array, Array]:
    oracle = Oracle(program, rng)
    if (y := oracle.simulate(_missing(rng, program))) is None:
        raise _PassedOver("no series can be simulated")
    if ((np.abs(y) > 1e4) | ((y != np.round(y)) & (np.abs(y - np.round(y)) < 1e-7))).any():
        raise _PassedOver("the series is extreme")
    for runs, particles in ((8, 1024), (RUNS, PARTICLES)):  # a cheap pilot comes first
        increments = oracle.increments(y, runs, particles)
        if UNDEFINED in oracle.notes:
            raise _PassedOver(UNDEFINED)
        error = estimates.log_likelihood(increments.sum(axis=1)).error
        if not error < ROUGHEST * np.sqrt(RUNS * PARTICLES / (runs * particles)):
            raise _PassedOver("the oracle is imprecise")
    return y, increments


def _made_invalid(rng: np.random.Generator, program: Program, y: Array, fault: str) -> Program:
    if fault == "an invalid argument":
        for name in sorted(set(program.params) & {"s", "q", "p"}):
            if re.search(rf" {name} = dist.(Normal|Uniform)", program.source):  # the prior allows the value
                changed = replace(program, params=program.params | {name: -program.params[name]})
                if np.isneginf(Oracle(changed, rng).increments(y, 2, PARTICLES)[:, -1]).all():
                    return changed
    elif fault == "np.random":
        head, mark, tail = program.source.partition("def transition(self, x):\n")
        source = f"{head}{mark}        x = x + 0.1 * np.random.normal()\n{tail}"
        if re.search(r"return.*\bx\d?\b", tail.partition("def ")[0], re.DOTALL):
            return replace(program, source=source)
    elif "take(self.v, self.flag)" in program.source:  # labels that start from 1, and so leave the vector
        changed = replace(program, covariates=program.covariates | {"flag": 2 - program.covariates["flag"]})
        if program.source.count("self.flag") == 1 and not np.isnan(y).any():
            return changed
    raise _PassedOver("")


def case_of(seed: int) -> Case:
    rng, passed_over = np.random.default_rng([seed, 0]), Counter[str]()
    linear, invalid = rng.random() < LINEAR_SHARE, rng.random() < INVALID_SHARE
    faults = ["an invalid argument", "np.random", "an index outside its vector"]
    fault = str(rng.choice(faults, p=[0.65, 0.25, 0.1])) if invalid else ""
    while True:
        program = written(rng, linear)
        if fault == faults[2] and "take(self.v, self.flag)" not in program.source:
            continue
        try:
            y, increments = _answered(rng, program)
            program = _made_invalid(rng, program, y, fault) if fault else program
        except _PassedOver as reason:
            passed_over.update([str(reason)] if str(reason) else [])
        else:
            return Case(seed, program, y, increments, dict(passed_over), fault)
