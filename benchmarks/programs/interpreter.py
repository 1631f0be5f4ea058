"""Execute a program's source with the oracle's stand-ins in place of phmc, and call its three methods."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.programs.generator import Program
from benchmarks.programs.laws import DISTRIBUTIONS, Cloud
from benchmarks.programs.values import (
    FUNCTIONS,
    MOVED_STATE,
    Value,
    Vector,
    note_if_moved,
    note_undefined,
    ode,
    value,
)

Array = np.ndarray


class Declared(NamedTuple):
    """A covariate's declaration."""

    kind: str
    shape: int = 0
    fill: float | None = None
    lags: int = 0


def _listed(result: Any) -> list[Any]:
    """The laws and plain values that a method returned, in a flat list."""
    return [one for item in result for one in _listed(item)] if isinstance(result, list) else [result]


def _vector(rows: Any) -> Array:
    vector = np.empty(len(rows), object)
    vector[:] = [value(row) for row in rows]
    return vector


def _table(numbers: Array) -> Array:
    return _vector(np.ravel(numbers)).reshape(np.shape(numbers))


class Interpreter:
    """A program at several settings of its parameters. A state is (components, settings, particles)."""

    def __init__(self, program: Program, settings: Array) -> None:
        """Each row of `settings` holds all the parameters' numbers, in the order of `program.params`."""
        declarations = {
            kind: lambda kind=kind, **options: Declared(kind, **options)
            for kind in ("Covariate", "Clock", "Elapsed", "Previous")
        }
        phmc = SimpleNamespace(Model=object, draw=self._draw, ode=ode, **declarations)
        names = {"np": np, "phmc": phmc, "dist": SimpleNamespace(**DISTRIBUTIONS), **FUNCTIONS}
        exec(program.source, names)
        self.program, self.model = program, names["Model"]()
        self.declared = {
            name: item for name, item in vars(names["Model"]).items() if isinstance(item, Declared)
        }
        columns = iter(settings.T[:, :, None])
        for name, given in program.params.items():
            own = _vector([next(columns) for _ in range(np.size(given))])
            setattr(self.model, name, own.view(Vector) if np.ndim(given) else own[0])

    def covariates(self, y: Array, step: int) -> dict[str, Any]:
        """Every covariate at a step. `y` is (steps, components), and only its earlier rows are read."""
        found, gaps = {}, np.diff(self.program.times)
        for name, (kind, shape, fill, lags) in self.declared.items():
            if kind == "Previous":
                past = [np.full(shape or 1, fill or 0.0)] * (lags or 1)
                for row in y[:step]:
                    past.insert(0, np.where(np.isnan(row), past[0] if fill is None else fill, row))
                found[name] = np.array(past)[slice(lags) if lags else 0, slice(None) if shape else 0]
            elif kind == "Elapsed":
                found[name] = gaps[step - 1] if step else np.median(gaps)
            else:
                found[name] = step if kind == "Clock" else self.program.covariates[name][step]
        return found

    def _draw(self, law: Any) -> Any:
        drawn = [one for part in _listed(law) for one in part.draw(self._cloud)]
        return drawn[0] if len(drawn) == 1 else _vector(drawn)

    def _call(self, method: str, state: Array | None) -> list[Any]:
        given = [] if state is None else [Value(state[0]) if len(state) == 1 else _vector(state)]
        return _listed(getattr(self.model, method)(*given))

    def _drawn(self, parts: list[Any], cloud: Cloud) -> Array:
        """The parts' values, as NaN for a particle that one of them leaves without a finite one."""
        values = [
            one for part in parts for one in (part.draw(cloud) if hasattr(part, "draw") else [value(part)])
        ]
        note_if_moved(*(part.numbers for part in parts if isinstance(part, Value)), note=MOVED_STATE)
        zeros = np.zeros(cloud.log_weights.shape)
        drawn = np.array([np.where(one.spoiled, np.nan, one.numbers) + zeros for one in values])
        return np.where(np.isfinite(drawn).all(axis=0), drawn, np.nan)

    def move(self, state: Array | None, cloud: Cloud, y: Array, step: int) -> Array:
        """The state at `step`, from the one before. A particle whose state is not finite loses its weight."""
        for name, given in self.covariates(y, step).items():
            setattr(self.model, name, _table(given) if np.ndim(given) else Value(given))
        self._cloud = cloud
        state = self._drawn(self._call("transition" if step else "initial", state), cloud)
        note_undefined(np.abs(state) > 1e12)
        cloud.log_weights[np.isnan(state[0])] = -np.inf
        return state

    def log_density(self, state: Array, row: Array) -> Any:
        """That of a row of observations, at the step of the last move."""
        total, start = 0.0, 0
        for part in [] if np.isnan(row).all() else self._call("observation", state):
            total, start = total + part.log_density(row[start : start + part.size]), start + part.size
        return total

    def observe(self, state: Array, cloud: Cloud) -> Array:
        """An observation for each particle, at the step of the last move."""
        return self._drawn(self._call("observation", state), cloud)
