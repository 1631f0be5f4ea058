"""Kernels that run once for each value of the parameters: the prior, the tables and the chain rule.

Here and in the other kernel modules, a function that returns a kernel's source has a docstring that says what
the kernel does.
"""

import math

from phmc.compiler.emitter import Accessors, Assignments, Kernel
from phmc.compiler.frames import PriorFrame, Tables
from phmc.compiler.program import Program
from phmc.errors import InputError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import gradient, inputs
from phmc.language.joint_priors import JointPrior
from phmc.language.parameters import position_symbols
from phmc.language.priors import Prior

OVER_TIME = "for i in range(0, data.shape[1], 8):"
_TABLES = "theta, score, data, table = s.theta, s.score, s.data, s.table"
_READING = Accessors(
    moving={
        "taken": "gather(theta[{0[0]}:], load(data, {0[1]}, i))",
        "data": "load(data, {}, i)",
        "table_adjoint": "load(s.table_adjoint, {}, i)",
    },
    steady={"theta": "theta[{}]", "shared_adjoint": "s.shared_adjoint[{}]"},
)
_POSITION = ex.symbol("position", 0, ex.PARAMETER)
_JACOBIAN = ex.symbol("jacobian", 0, ex.PARAMETER)  # 1 if the Jacobian counts, and 0 if not
_PRIOR_READING = Accessors(
    {"position": "s.position[i]", "score": "s.score[i]"},
    {
        "jacobian": "s.jacobian",
        "theta": "s.theta[{}]",
        "positions": "s.position[{}]",
        "scores": "s.score[{}]",
    },
)


def _prior_at(prior: Prior, transform: bool) -> tuple[Expression, Expression]:
    """Return the parameter and its log prior density, as expressions in the position."""
    if not transform:
        return _POSITION, prior.log_density_at(_POSITION)
    theta, log_jacobian = prior.constrained(_POSITION)
    return theta, prior.log_density_at(theta) + _JACOBIAN * log_jacobian + ex.log(prior.scale)


def _row_at(part: slice, row: JointPrior, transform: bool) -> tuple[list[Expression], Expression]:
    """Return the values of a row with a joint prior, and their log prior density, in the row's positions."""
    if not transform:
        raise InputError("a Dirichlet or ordered prior cannot be sampled with transform=False; leave it True")
    values, log_density, log_jacobian = row.mapped(position_symbols(part))
    return values, log_density + _JACOBIAN * log_jacobian


def _row_prior(part: slice, row: JointPrior, transform: bool) -> Assignments:
    """Set a row's values and add its log-density. Its `derivative` stays 0: see `_row_gradient`."""
    values, log_density = _row_at(part, row, transform)
    inside = math.prod(map(row.allows, values), start=ex.ONE)
    sets = [(f"s.theta[{k}] = {{}}", value) for k, value in enumerate(values, part.start)]
    return [*sets, ("s.log_density[0] += {}", ex.where(inside, log_density, -math.inf))]


def _row_gradient(part: slice, row: JointPrior, transform: bool) -> Assignments:
    """Set the whole gradient in a row's positions, each of which moves several values, and in its parents."""
    values, total = _row_at(part, row, transform)
    for k, value in enumerate(values, part.start):
        total += ex.symbol("scores", k, ex.PARAMETER) * value
    own, parents = position_symbols(part), inputs([total], "theta")
    places = [f"s.gradient[{one.detail[1]}] = {{}}" for one in own]
    places += [f"s.score[{one.detail[1]}] += {{}}" for one in parents]
    return zip(places, gradient(total, own + parents), strict=True)


def _prior(program: Program, transform: bool) -> str:
    kernel = Kernel(PriorFrame, "s.log_density[0] = 0.0")
    for part, prior in program.trace.parameters.maps:
        if isinstance(prior, JointPrior):
            kernel.loop(None, _PRIOR_READING, _row_prior(part, prior, transform))
            continue
        theta, log_density = _prior_at(prior, transform)
        inside = (theta > prior.lower) & (theta < prior.upper)
        sets = {
            "s.theta[i] = {}": theta,
            "s.derivative[i] = {}": gradient(theta, [_POSITION])[0],
            "s.gradient[i] = {}": gradient(log_density, [_POSITION])[0],
            "s.log_density[0] += {}": ex.where(inside, log_density, -math.inf),
        }
        kernel.loop(f"for i in range({part.start}, {part.stop}):", _PRIOR_READING, sets.items())
    return kernel.source()


def _parents(program: Program, transform: bool) -> str:
    kernel = Kernel(PriorFrame)
    for part, prior in reversed(program.trace.parameters.maps):
        if isinstance(prior, JointPrior):
            kernel.loop(None, _PRIOR_READING, _row_gradient(part, prior, transform))
            continue
        theta, log_density = _prior_at(prior, transform)
        derivatives = gradient(ex.symbol("score", 0, ex.PARAMETER) * theta + log_density, prior.parents)
        sets = [
            (f"s.score[{one.detail[1]}] += {{}}", derivative)
            for one, derivative in zip(prior.parents, derivatives, strict=True)
        ]
        kernel.loop(f"for i in range({part.start}, {part.stop}):", _PRIOR_READING, sets)
    return kernel.source()


def natural_parents(program: Program) -> str:
    """Add to the score the gradient of each prior in its parents, the parameters that it depends on."""
    return _parents(program, transform=False)


def unconstrained_parents(program: Program) -> str:
    """Do as `natural_parents`, and also pass a parameter's score on to the parents that shift or scale it."""
    return _parents(program, transform=True)


def natural_prior(program: Program) -> str:
    """Compute the log-prior and its gradient when the position is the parameters themselves."""
    return _prior(program, transform=False)


def unconstrained_prior(program: Program) -> str:
    """Compute the parameters, the log-prior and its gradient at a position on the unconstrained scale."""
    return _prior(program, transform=True)


def fill_tables(program: Program) -> str:
    """Compute the tables at theta, and clear their adjoints."""
    kernel = Kernel(Tables, _TABLES, "for k in range(s.shared.size):\n    s.shared_adjoint[k] = 0.0")
    kernel.loop(None, _READING, [(f"s.shared[{k}] = {{}}", item) for k, item in enumerate(program.shared)])
    sets = [(f"store({{}}, table, {k}, i)", item) for k, item in enumerate(program.table)]
    sets += [(f"store({{}}, s.table_adjoint, {k}, i)", ex.ZERO) for k in range(len(program.table))]
    kernel.loop(OVER_TIME, _READING, sets)
    return kernel.source()


def chain_rule(program: Program) -> str:
    """Compute the score from the adjoints of the tables."""
    kernel = Kernel(Tables, _TABLES, "for k in range(score.size):\n    score[k] = 0.0")
    for name, items in (("shared", program.shared), ("table", program.table)):
        adjoints = [ex.symbol(f"{name}_adjoint", k, ex.DATA) for k in range(len(items))]
        linear, theta = sum(map(ex.multiply, adjoints, items), ex.ZERO), inputs(items, "theta")
        # An entry may be NaN where nothing reads it: in the padding, or at a step without a transition.
        taken = inputs(items, "taken")
        derivatives = gradient(linear, theta + taken, careful=name == "table")
        lookups = [
            "scatter(spread(0.0) + {{}}, score[{}:], load(data, {}, i))".format(*item.detail[1])
            for item in taken
        ]
        sets = list(zip(lookups, derivatives[len(theta) :], strict=True))
        sums = [(f"score[{item.detail[1]}]", derivatives[k]) for k, item in enumerate(theta)]
        if name == "shared":
            kernel.loop(None, _READING, [(f"{place} += {{}}", value) for place, value in sums])
        else:
            kernel.loop(OVER_TIME, _READING, sets, sums)
    return kernel.source()
