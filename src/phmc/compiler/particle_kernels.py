"""Kernels that loop over the particles of one time step. Gradient kernels add to the tables' adjoints."""

import math
from collections.abc import Sequence
from functools import lru_cache

from phmc.compiler.emitter import Assignments, Kernel, Reading
from phmc.compiler.frames import Frame
from phmc.compiler.program import Program
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import gradient, inputs, lift

_LOOP = "for i in range(0, out.size, 8):"
_STEADY = {"data": "data[{}, t]", "shared": "shared[{}]", "table": "table[{}, t]", "scale": "s.log_sd_weight"}
_ROWS = {name: f"load({name}, {{}}, i)" for name in ("source", "state", "features")}
_READING = Reading({**_ROWS, "weight": "load(weight, i)"}, _STEADY)
_PAIRED = Reading({**_READING.moving, "state": "load(state, {}, i * stride)"}, _STEADY)
_WEIGHT = ex.symbol("weight", 0, ex.STATE)


def _kernel() -> Kernel:
    return Kernel(
        Frame,
        "t, stride, source, state, noise, features = s.t, s.stride, s.source, s.state, s.noise, s.features",
        "weight, out, data, shared, table = s.weight, s.out, s.tables.data, s.tables.shared, s.tables.table",
    )


def _adjoints(value: Expression) -> dict[str, Expression]:
    places = {"shared": "s.tables.shared_adjoint[{}]", "table": "s.tables.table_adjoint[{}, t]"}
    variables = [item for name in places for item in inputs([value], name)]
    slopes = zip(variables, gradient(value, variables), strict=True)
    return {places[item.detail[0]].format(item.detail[1]): slope for item, slope in slopes}


def _weighted(slopes: dict[str, Expression]) -> Assignments:
    """A particle of no weight may sit where the slope is NaN."""
    return [(place, ex.where(_WEIGHT, _WEIGHT * slope, 0)) for place, slope in slopes.items()]


def _rows(array: str, values: Sequence[Expression]) -> Assignments:
    return [(f"store({{}}, {array}, {k}, i)", value) for k, value in enumerate(values)]


def draw_states(program: Program) -> str:
    """state ~ the initial law at t = 0, else the transition from source."""
    kernel = _kernel()
    for header, law in (("if t == 0:", program.initial), ("else:", program.transition)):
        kernel.branch(header)
        kernel.loop(_LOOP, _READING, _rows("state", law.draw))
    return kernel.source()


def observe(program: Program) -> str:
    """out = log g(y_t | state), and NaN for a state that is not finite, also where y_t is missing."""
    kernel = _kernel()
    finite = sum((abs(component) for component in program.trace.state), ex.ZERO) < math.inf
    kernel.loop(_LOOP, _READING, [("store({}, out, i)", ex.where(finite, program.observation, math.nan))])
    return kernel.source()


def state_gradient(program: Program) -> str:
    """The weighted gradient of log g(y_t | state), and at t = 0 of the initial log-density too."""
    kernel = _kernel()
    kernel.loop(_LOOP, _READING, sums=_weighted(_adjoints(program.observation)))
    kernel.branch("if t == 0:")
    kernel.loop(_LOOP, _READING, sums=_weighted(_adjoints(program.initial.log_density[0])))
    return kernel.source()


def normal_moments(program: Program) -> str:
    """out and noise = the mean and sd of a scalar normal state: initial at t = 0, else from source."""
    kernel = _kernel()
    for header, law in (("if t == 0:", program.initial), ("else:", program.transition)):
        kernel.branch(header)
        kernel.loop(_LOOP, _READING, [("store({}, out, i)", law.mean[0]), *_rows("noise", law.scale)])
    return kernel.source()


def transition_mean(program: Program) -> str:
    """out and log_sd = the mean and log sd of a scalar Gaussian transition from source."""
    kernel = _kernel()
    kernel.loop(_LOOP, _READING, [("store({}, out, i)", program.transition.mean[0])])
    kernel.loop(None, _READING, [("s.log_sd[0] = {}", program.transition.log_scale[0])])
    return kernel.source()


def mean_gradient(program: Program) -> str:
    """The gradient of sum(weight * mean) + log_sd_weight * log sd, for a scalar Gaussian transition."""
    kernel = _kernel()
    kernel.loop(_LOOP, _READING, sums=_weighted(_adjoints(program.transition.mean[0])))
    scale = _adjoints(ex.symbol("scale", 0, ex.DATA) * program.transition.log_scale[0])
    kernel.loop(None, _READING, [(f"{place} += {{}}", slope) for place, slope in scale.items()])
    return kernel.source()


@lru_cache(maxsize=32)
def _pairs(program: Program) -> tuple[list[Expression], Expression, dict[str, Expression]]:
    """The features, which serve all N pairs of a source; then the log-density and its slopes in them."""
    log_density = program.transition.log_density[0]
    slopes = _adjoints(log_density)
    became, parts = lift(
        [log_density, *slopes.values()],
        lambda item: "features" if item.varies & ex.PARTICLE == ex.SOURCE else None,
    )
    return (
        parts.get("features", []),
        became[log_density],
        {place: became[slope] for place, slope in slopes.items()},
    )


def feature_count(program: Program) -> int:
    return len(_pairs(program)[0])


def pair_features(program: Program) -> str:
    kernel = _kernel()
    kernel.loop(_LOOP, _READING, _rows("features", _pairs(program)[0]))
    return kernel.source()


def pair_density(program: Program) -> str:
    """out = log f(state | source), from the features."""
    kernel = _kernel()
    kernel.loop(_LOOP, _PAIRED, [("store({}, out, i)", _pairs(program)[1])])
    return kernel.source()


def pair_gradient(program: Program) -> str:
    """The weighted gradient of log f(state | source), from the features."""
    kernel = _kernel()
    kernel.loop(_LOOP, _PAIRED, sums=_weighted(_pairs(program)[2]))
    return kernel.source()
