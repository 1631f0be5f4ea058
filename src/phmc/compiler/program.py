"""A model in the form from which kernels are written, with all that the particles share moved into tables.

The mean of a hundred parameters, say, is then computed once for each filter run, and the chain rule from the
tables back to the parameters is applied once, at the end.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from phmc.compiler.frames import Tables
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate, lift, ordered, substitute
from phmc.language.laws import Law
from phmc.language.linear import Entries, LinearForm, Move, linear_form
from phmc.language.series import Series
from phmc.language.steps import Steps
from phmc.language.structure import Structure
from phmc.language.tracing import Trace, symbols
from phmc.native.lanes import padded
from phmc.native.records import Record, zeros
from phmc.native.tasks import Routine, Task, routine_from_source

# The cost of an operation, in the units of `Program.effort`, and that of any operation that is not listed.
_COSTS = {"binomial": 1.2, "poisson": 1.0, "gamma": 1.0, "normal": 0.25, "exp": 0.1, "log": 0.1}
_OTHER_COST = 0.02


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The law of the state at one step. The last four fields have one item if the law is a scalar normal, and
    are empty otherwise.
    """

    draw: Sequence[Expression]
    log_density: Sequence[Expression]  # one item
    mean: Sequence[Expression] = ()
    precision: Sequence[Expression] = ()
    log_scale: Sequence[Expression] = ()  # the log of the sd
    scale: Sequence[Expression] = ()


@dataclass(frozen=True, eq=False)
class Drawing:
    """A law that draws step by step, as expressions in the previous state and the program's `leaves`."""

    values: Sequence[Expression]
    drawn: Sequence[Expression]
    log_density: Sequence[Expression]  # one item, the log-density of the draws


def _leaf_name(item: Expression) -> str | None:
    """Name the parts of a step-by-step law that are read from the tables: its leaves.

    Only data, inputs, look-ups and sums qualify. More would have to be compiled anew for each sub-step.
    """
    shared = item.varies and not item.varies & ex.PARTICLE
    simple = item.varies == ex.DATA or item.operation in ("input", "take", "sum")
    return "leaf" if shared and simple else None


def _drawings(laws: Sequence[Law]) -> tuple[list[Drawing], list[Expression]]:
    rows = [(law.values, law.drawn, [law.draws_log_density]) for law in laws if isinstance(law, Steps)]
    became, parts = lift([item for row in rows for items in row for item in items], _leaf_name)
    drawings = [Drawing(*([became[item] for item in items] for items in row)) for row in rows]
    return drawings, parts.get("leaf", [])


def _dynamics(law: Law, state: Sequence[Expression]) -> Dynamics:
    if isinstance(law, Steps):
        return Dynamics([], [ex.ZERO])
    draw, log_density = law.draw(), [law.log_density(state)]
    if law.size > 1 or not law.has_density or (moments := law.parts[0].gaussian()) is None:
        return Dynamics(draw, log_density)
    mean, ((sd,),) = moments
    return Dynamics(draw, log_density, mean, [(1 / sd) * (1 / sd)], [ex.log(sd)], [ex.not_negative(sd)])


def _rebuilt(form: LinearForm, new: Callable[[Expression], Expression]) -> LinearForm:
    """Return the linear form with `new` applied to each of its expressions."""

    def entries(old: Entries) -> Entries:
        return [(i, j, new(value)) for i, j, value in old]

    first, later = (Move(*map(entries, vars(move).values())) for move in (form.first, form.later))
    weight = [(new(location), new(value)) for location, value in form.weight]
    return LinearForm(first, later, entries(form.loading), form.signals, new(form.log_density), weight)


def _looked_up(item: Expression) -> Expression:
    """Replace each `take` by an input that names its vector's start in theta and its index's row of data."""
    takes = [one for one in ordered([item]) if one.operation == "take"]
    places = {one: tuple(argument.detail[1] for argument in one.arguments[1::-1]) for one in takes}
    lookups = {one: ex.symbol("taken", place, one.varies) for one, place in places.items()}
    return substitute(item, lookups) if takes else item


def _table_name(item: Expression) -> str | None:
    if item.varies & ex.PARTICLE or not item.varies & ex.PARAMETER:
        return None
    return "table" if item.varies & ex.DATA else "shared"


class Program:
    """A traced model whose expressions read from `Tables`, with the kernels compiled for it so far.

    `has_linear_transition` and `is_gaussian` are what the model's `Structure` has proved.
    """

    def __init__(
        self, trace: Trace, has_linear_transition: bool, is_gaussian: bool, in_matrices: bool
    ) -> None:
        self.trace, self.has_linear_transition, self.is_gaussian = trace, has_linear_transition, is_gaussian
        laws = [_dynamics(law, trace.state) for law in (trace.initial, trace.transition)]
        # The clock's two rows tell whether a step is the first, and whether it is a real step or padding.
        roots = [trace.observed, *symbols("clock", ex.DATA, (2,))]
        roots += [item for law in laws for items in vars(law).values() for item in items]
        self.steps, leaves = _drawings(trace.laws)
        roots += leaves
        # A scalar normal state takes the quicker scalar approximation, which needs no matrices.
        in_matrices = in_matrices or not (laws[0].mean and laws[1].mean)
        form = linear_form(trace) if has_linear_transition and in_matrices else None
        if form:
            _rebuilt(form, lambda item: roots.append(item) or item)  # type: ignore[func-returns-value]
        first_pass, data = lift(roots, lambda item: "data" if item.varies == ex.DATA else None)
        second_pass, parts = lift([first_pass[root] for root in roots], _table_name)
        self.data, self.shared, self.table = data["data"], parts.get("shared", []), parts.get("table", [])

        def lifted(items: Sequence[Expression]) -> list[Expression]:
            return [second_pass[first_pass[item]] for item in items]

        self.observation, self.first, self.inside = lifted(roots[:3])
        self.initial, self.transition = (Dynamics(*map(lifted, vars(law).values())) for law in laws)
        self.leaves = lifted(leaves)
        self.table = list(map(_looked_up, self.table))
        self.matrices = form and _rebuilt(form, lambda item: lifted([item])[0])
        self._routines: dict[Any, Routine] = {}

    @cached_property
    def effort(self) -> float:
        """The cost of moving one component of a particle, where a normal draw and its weight cost 1."""
        items = ordered(self.steps[1].values) if self.steps else []
        kinds = (item.detail[0] if item.operation == "draw" else item.operation for item in items)
        return max(1.0, sum(_COSTS.get(kind, _OTHER_COST) for kind in kinds) / self.trace.dimension)

    @property
    def has_scalar_gaussian_transition(self) -> bool:
        """Whether the transition is a scalar normal whose sd does not depend on the state."""
        return bool(self.transition.mean) and not self.transition.scale[0].varies & ex.PARTICLE

    @property
    def has_gaussian_states(self) -> bool:
        """Whether the initial law and the transition are both scalar normals with noise."""
        return bool(self.initial.mean and self.transition.mean)

    def task(self, write: Callable[["Program"], str], record: Record) -> Task:
        """Return the kernel that `write` generates for this model, bound to `record`."""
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


_program = lru_cache(maxsize=32)(Program)


def program_of(trace: Trace, structure: Structure, in_matrices: bool = False) -> Program:
    """Return the model's program.

    `in_matrices` asks for the linear form even of a scalar model. A model with a noiseless step always gets
    it.
    """
    in_matrices = in_matrices or bool(structure.noiseless_steps.any())
    return _program(trace, structure.linear, structure.gaussian, in_matrices)
