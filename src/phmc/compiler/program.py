"""A model in the form that kernels are written from: all that particles share is lifted into tables.

The mean of a hundred parameters is then one number for each filter run, and the chain rule back to
those parameters is applied once, at the end.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from phmc.compiler.frames import Tables
from phmc.distributions.multivariate import solve_lower
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate, is_affine, lift
from phmc.language.series import Series
from phmc.language.tracing import Law, Trace, symbols
from phmc.native.lanes import padded
from phmc.native.records import Record, zeros
from phmc.native.tasks import Routine, Task, routine_from_source


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The law of the state at one step. The last three are empty unless `Law.gaussian` applies."""

    draw: Sequence[Expression]
    log_density: Sequence[Expression]  # one item
    mean: Sequence[Expression] = ()
    precision: Sequence[Expression] = ()  # row by row
    log_scale: Sequence[Expression] = ()  # one item: half the log-determinant of the covariance


def _dynamics(law: Law, state: Sequence[Expression]) -> Dynamics:
    draw, log_density = law.draw(), [law.log_density(state)]
    if (moments := law.gaussian()) is None:
        return Dynamics(draw, log_density)
    mean, factor = moments
    columns = [solve_lower(factor, [ex.wrap(x) for x in unit]) for unit in np.eye(law.size)]
    precision = [sum(map(ex.multiply, a, b), ex.ZERO) for a in columns for b in columns]
    return Dynamics(draw, log_density, mean, precision, [sum((ex.log(row[-1]) for row in factor), ex.ZERO)])


def _table_name(item: Expression) -> str | None:
    if item.varies & ex.PARTICLE or not item.varies & ex.PARAMETER:
        return None
    return "table" if item.varies & ex.DATA else "shared"


class Program:
    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        y, present = (symbols(name, ex.DATA, (trace.observation.size,)) for name in ("y", "present"))
        laws = [_dynamics(law, trace.state) for law in (trace.initial, trace.transition)]
        # Whether a step is the first, and whether it is a step at all and not padding.
        roots = [trace.observation.log_density(y, present), *symbols("clock", ex.DATA, (2,))]
        roots += [item for law in laws for items in vars(law).values() for item in items]
        first_pass, data = lift(roots, lambda item: "data" if item.varies == ex.DATA else None)
        second_pass, parts = lift([first_pass[root] for root in roots], _table_name)
        self.data, self.shared, self.table = data["data"], parts.get("shared", []), parts.get("table", [])

        def lifted(items: Sequence[Expression]) -> list[Expression]:
            return [second_pass[first_pass[item]] for item in items]

        self.observation, self.first, self.inside = lifted(roots[:3])
        self.initial, self.transition = (Dynamics(*map(lifted, vars(law).values())) for law in laws)
        self._routines: dict[Any, Routine] = {}

    @property
    def has_scalar_gaussian_transition(self) -> bool:
        return len(self.transition.mean) == 1

    @property
    def has_gaussian_states(self) -> bool:
        return bool(self.initial.mean and self.transition.mean)

    @cached_property
    def has_linear_transition(self) -> bool:
        return self.has_gaussian_states and is_affine(self.transition.mean, self.trace.source)

    def task(self, write: Callable[["Program"], str], record: Record) -> Task:
        """The kernel that `write` generates for this model, bound to `record`."""
        if write not in self._routines:
            self._routines[write] = routine_from_source(write(self))
        return self._routines[write](record)

    def tables(self, series: Series) -> Tables:
        steps, width, size = series.steps, padded(series.steps), self.trace.parameters.size
        data = zeros(len(self.data), width)
        clock = [np.arange(steps) == 0, np.ones(steps)]
        for row, values in zip(data, evaluate(self.data, {**series.inputs(), "clock": clock}), strict=True):
            row[:steps] = values
        return Tables(
            steps=steps,
            theta=np.full(size, math.nan),
            score=zeros(size),
            data=data,
            shared=zeros(len(self.shared)),
            shared_adjoint=zeros(len(self.shared)),
            table=zeros(len(self.table), width),
            table_adjoint=zeros(len(self.table), width),
        )


@lru_cache(maxsize=32)
def program_of(trace: Trace) -> Program:
    return Program(trace)
