"""Kernels that loop over the particles of one time step.

f is the transition's density and g the observation's. A gradient kernel sums over the particles under
frame.weight, and adds the result to the adjoints of the tables.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

from phmc.compiler.emitter import Accessors, Assignments, Kernel
from phmc.compiler.frames import Frame
from phmc.compiler.program import Program
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import gradient, inputs, lift

_LOOP = "for i in range(0, out.size, 8):"
AT_T = {"data": "data[{}, t]", "shared": "shared[{}]", "table": "table[{}, t]", "scale": "s.log_sd_weight"}
_ROWS = {name: f"load({name}, {{}}, i)" for name in ("source", "state", "features")}
_READING = Accessors({**_ROWS, "weight": "load(weight, i)"}, AT_T)
_PAIRED = Accessors({**_READING.moving, "state": "load(state, {}, i * stride)"}, AT_T)
_WEIGHT = ex.symbol("weight", 0, ex.STATE)


def _kernel() -> Kernel:
    return Kernel(
        Frame,
        "t, stride, source, state, noise, features = s.t, s.stride, s.source, s.state, s.noise, s.features",
        "weight, out, data, shared, table = s.weight, s.out, s.tables.data, s.tables.shared, s.tables.table",
    )


def _adjoints(value: Expression) -> dict[str, Expression]:
    """Return the derivatives of `value` in the tables, keyed by the source text of their adjoints."""
    places = {"shared": "s.tables.shared_adjoint[{}]", "table": "s.tables.table_adjoint[{}, t]"}
    variables = [item for name in places for item in inputs([value], name)]
    derivatives = zip(variables, gradient(value, variables), strict=True)
    return {places[item.detail[0]].format(item.detail[1]): derivative for item, derivative in derivatives}


def _weighted(derivatives: dict[str, Expression]) -> Assignments:
    """Multiply by the weight. A particle of zero weight gives 0, since its derivative may be NaN."""
    return [(place, ex.where(_WEIGHT, _WEIGHT * derivative, 0)) for place, derivative in derivatives.items()]


def _rows(array: str, values: Sequence[Expression]) -> Assignments:
    return [(f"store({{}}, {array}, {k}, i)", value) for k, value in enumerate(values)]


def draw_states(program: Program) -> str:
    """Draw `state` from the initial law at t = 0, and from the transition given `source` after that."""
    kernel = _kernel()
    for header, law in (("if t == 0:", program.initial), ("else:", program.transition)):
        kernel.branch(header)
        kernel.loop(_LOOP, _READING, _rows("state", law.draw))
    return kernel.source()


def observe(program: Program) -> str:
    """Set `out` to log g(y_t | state). A state that is not finite gives NaN, even where y_t is missing."""
    kernel = _kernel()
    finite = sum((abs(component) for component in program.trace.state), ex.ZERO) < math.inf
    kernel.loop(_LOOP, _READING, [("store({}, out, i)", ex.where(finite, program.observation, math.nan))])
    return kernel.source()


def initial_density(program: Program) -> str:
    """Set `out` to the initial log-density of `state`."""
    kernel = _kernel()
    kernel.loop(_LOOP, _READING, [("store({}, out, i)", program.initial.log_density[0])])
    return kernel.source()


def state_gradient(program: Program) -> str:
    """Add the weighted gradient of log g(y_t | state), and at t = 0 that of the initial log-density too."""
    kernel = _kernel()
    kernel.loop(_LOOP, _READING, sums=_weighted(_adjoints(program.observation)))
    kernel.branch("if t == 0:")
    kernel.loop(_LOOP, _READING, sums=_weighted(_adjoints(program.initial.log_density[0])))
    return kernel.source()


def normal_moments(program: Program) -> str:
    """Set `out` and `noise` to the mean and sd of a scalar normal state, given `source` unless t = 0."""
    kernel = _kernel()
    for header, law in (("if t == 0:", program.initial), ("else:", program.transition)):
        kernel.branch(header)
        kernel.loop(_LOOP, _READING, [("store({}, out, i)", law.mean[0]), *_rows("noise", law.scale)])
    return kernel.source()


def transition_mean(program: Program) -> str:
    """Set `out` and `log_sd` to the mean and log sd of a scalar Gaussian transition from `source`."""
    kernel = _kernel()
    kernel.loop(_LOOP, _READING, [("store({}, out, i)", program.transition.mean[0])])
    kernel.loop(None, _READING, [("s.log_sd[0] = {}", program.transition.log_scale[0])])
    return kernel.source()


def mean_gradient(program: Program) -> str:
    """Add the gradient of sum(weight * mean) + log_sd_weight * log sd, for a scalar Gaussian transition."""
    kernel = _kernel()
    kernel.loop(_LOOP, _READING, sums=_weighted(_adjoints(program.transition.mean[0])))
    scale = _adjoints(ex.symbol("scale", 0, ex.DATA) * program.transition.log_scale[0])
    kernel.loop(None, _READING, [(f"{place} += {{}}", derivative) for place, derivative in scale.items()])
    return kernel.source()


@lru_cache(maxsize=32)
def _pairs(program: Program) -> tuple[list[Expression], Expression, dict[str, Expression]]:
    """Return the features, and log f(state | source) and its derivatives as expressions in them.

    A feature depends on the source alone, so one value serves all N pairs of that source.
    """
    log_density = program.transition.log_density[0]
    derivatives = _adjoints(log_density)
    became, parts = lift(
        [log_density, *derivatives.values()],
        lambda item: "features" if item.varies & ex.PARTICLE == ex.SOURCE else None,
    )
    return (
        parts.get("features", []),
        became[log_density],
        {place: became[derivative] for place, derivative in derivatives.items()},
    )


def feature_count(program: Program) -> int:
    return len(_pairs(program)[0])


def pair_features(program: Program) -> str:
    """Compute the features of each source."""
    kernel = _kernel()
    kernel.loop(_LOOP, _READING, _rows("features", _pairs(program)[0]))
    return kernel.source()


def pair_density(program: Program) -> str:
    """Set `out` to log f(state | source), from the features."""
    kernel = _kernel()
    kernel.loop(_LOOP, _PAIRED, [("store({}, out, i)", _pairs(program)[1])])
    return kernel.source()


def pair_gradient(program: Program) -> str:
    """Add the weighted gradient of log f(state | source), from the features."""
    kernel = _kernel()
    kernel.loop(_LOOP, _PAIRED, sums=_weighted(_pairs(program)[2]))
    return kernel.source()
