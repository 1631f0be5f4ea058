"""Whatever the analysis proves of a random expression, numbers must not refute."""

import numpy as np
import pytest

from phmc import math as m
from phmc.distributions.distribution import _formula
from phmc.expressions import expression as ex
from phmc.expressions.algebra import Algebra
from phmc.expressions.analysis import Analysis, Curvature, Facts
from phmc.expressions.graph import evaluate
from phmc.expressions.intervals import POSITIVE

U, V = (ex.symbol("state", k, ex.STATE) for k in range(2))
FREE, SCALE = (ex.symbol("theta", k, ex.PARAMETER) for k in range(2))
OPERATIONS = [
    *[lambda a, b, c: a + b, lambda a, b, c: a - b, lambda a, b, c: a * b] * 4,
    lambda a, b, c: a / b,
    lambda a, b, c: a**b,
    lambda a, b, c: a**2,
    lambda a, b, c: a**3,
    lambda a, b, c: a**-2,
    lambda a, b, c: a < b,
    lambda a, b, c: a >= 0,
    lambda a, b, c: a == b,
    lambda a, b, c: (a > b) * (a - b),
    lambda a, b, c: m.where(a, b, c),
    lambda a, b, c: m.where(a > b, b, c),
    lambda a, b, c: m.maximum(a, b),
    lambda a, b, c: m.minimum(a, b),
    *(
        lambda a, b, c, f=f: f(a)
        for f in (m.exp, m.exp, m.log, m.log, m.sqrt, m.log1p, m.abs, m.sin, m.logistic, m.softplus, m.lgamma)
    ),
    *(lambda a, b, c, f=f: f(a) for f in (m.atan, m.tan, m.erf, m.erfc, m.expm1, m.floor, m.ceil, m.round)),
    lambda a, b, c: ex.apply("log_ndtr", a),
    lambda a, b, c: m.atan2(a, b),
    lambda a, b, c: a % b,
]
LINE = np.linspace(-2, 2, 401)


def analysis():
    return Analysis([U, V], lambda x: Facts(POSITIVE, defined=True) if x is SCALE else None)


def random_expressions(rng):
    pool = [U, V, FREE, SCALE, U, ex.wrap(2), ex.wrap(-0.7)]
    while len(pool) < 16:
        made = OPERATIONS[rng.integers(len(OPERATIONS))](*(pool[k] for k in rng.integers(len(pool), size=3)))
        pool += [made] if isinstance(made, ex.Expression) else []
    return pool[7:]


@np.errstate(all="ignore")
def refuted(x, facts, rng):
    """The claims that fail along a random line."""
    theta, (start, direction) = [rng.normal(), rng.lognormal()], rng.normal(size=(2, 2, 1))

    def at(state):
        return evaluate([x], {"theta": theta, "state": state})[0] + 0 * state[0]

    state = start + direction * LINE
    y = at(state)
    if (
        np.nanmax(np.abs(y[np.isfinite(y)]), initial=0) > 1e6 or np.isinf(y).any()
    ):  # too near an overflow or a pole
        return set()
    known, slack = y[~np.isnan(y)], 1e-9 * (1 + np.nanmax(np.abs(y), initial=0))
    mixed = y + at(state[:, ::-1]) - at([state[0], state[1, ::-1]]) - at([state[0, ::-1], state[1]])
    low, high = LINE[np.nan_to_num(np.abs(np.diff(y))).argmax() :][:2, None]
    for _ in range(45):  # toward the largest change
        middle = (low + high) / 2
        a, b, c = (at(start + direction * point) for point in (low, middle, high))
        low, high = (low, middle) if np.abs(b - a) > np.abs(c - b) else (middle, high)
    claims = {
        "interval": (True, (known < facts.interval.low - slack) | (known > facts.interval.high + slack)),
        "defined": (facts.defined, np.isnan(y)),
        "constant": (not facts.variables, np.abs(np.diff(y)) > slack),
        "convex": (Curvature.CONVEX in facts.curvature, np.diff(y, 2) < -slack),
        "concave": (facts.concave, np.diff(y, 2) > slack),
        "quadratic": (facts.degree <= 2, np.abs(np.diff(y, 3)) > slack),
        "separable": (facts.separable, np.abs(mixed) > slack),
        "sign": (facts.fixed_sign, (known > slack).any() and (known < -slack).any()),
        "domain": (facts.fixed_domain, 1 < known.size < y.size - 1),
        "continuous": (facts.continuous and facts.defined, np.abs(c - a) > 1e-2),
    }
    return {name for name, (claimed, fails) in claims.items() if claimed and np.any(fails)}


def test_numbers_refute_nothing_that_is_proved():
    rng = np.random.default_rng(1)
    for _ in range(600):
        proofs = analysis()
        for x in random_expressions(rng):
            assert not refuted(x, proofs[x], rng), _formula(x)


def test_numbers_refute_each_claim_where_it_is_made_without_proof():
    rng = np.random.default_rng(2)
    found = [refuted(x, Facts(POSITIVE, True), rng) for _ in range(50) for x in random_expressions(rng)]
    assert len(set().union(*found)) == 10


@pytest.mark.parametrize(
    ("x", "continuous"),
    [
        (m.where(U > FREE, U - FREE, 0), True),
        (SCALE * (U - FREE) * (U > FREE) + 1, True),
        (m.where((U > 1) & (FREE > 0), m.exp(U) - np.e, 0), True),
        (m.where(SCALE * m.exp(U) > 0, 1, V), True),
        (m.where(U == FREE, 1, 0), True),
        (m.where(U > SCALE, SCALE, m.where(U < -SCALE, -SCALE, U)), True),
        (m.maximum(U, 0) / (SCALE + m.abs(U)), True),
        (m.where(U > FREE, FREE, m.where(U < -FREE, -FREE, U)), False),
        (SCALE * (U - FREE) / m.abs(U - FREE), False),
        (m.sqrt(U**2) * V / U, False),
        (m.where(U > FREE, U, 0), False),
        (V * (U > 0) * (2 * U > 0), False),
        (m.where(m.maximum(U, 0) == 0, 1, 0), False),
        (m.where(m.maximum(U, 0), 1, 0), False),
        *((f(U), False) for f in (m.floor, m.ceil, m.round, lambda u: u % 2, lambda u: 2 % u)),
        (m.atan2(U, V), False),
        (m.atan2(U, m.exp(V)) + m.atan2(SCALE, V), True),
        (m.tanh(1 / (U - FREE)), False),
        (m.atan(U / V), False),
        (m.exp(V / U), False),
        (m.atan(m.tan(U)), False),
        (m.minimum(m.maximum(1 / U, -1), 1), False),
        (m.where(1 / U > 1, 1, 1 / U), False),
        (m.abs(2 * U - 2) / (U - 1), False),
        (m.abs(1 / U) - m.abs(1 / U + 1), False),
        (m.logistic(U ** ex.symbol("covariate", 0, ex.DATA)), False),
        (m.log(SCALE * U / (FREE + U)) + m.tan(V), True),
        (m.atan(U / SCALE) + m.atan(U / (1 + V**2)) + m.tanh(m.tan(m.sin(U))), True),
        (m.sqrt(U + 1) / (m.sqrt(U + 1) + FREE), True),
    ],
)
def test_a_bend_is_told_from_a_jump(x, continuous):
    assert analysis()[x].continuous == continuous


def test_nothing_is_assumed_of_an_operation_without_rules():
    facts = analysis()[ex.node("unlisted", (U,))]
    assert not (facts.defined or facts.fixed_domain or facts.continuous or facts.smooth or facts.fixed_sign)


def test_the_normal_form_ignores_order_and_grouping_and_nothing_else():
    algebra = Algebra()
    assert algebra.equal(FREE + SCALE * (U - FREE), (1 - SCALE) * FREE + U * SCALE)
    assert algebra.equal(m.exp((U + V) ** 2 / 3), m.exp((V * V + 2 * U * V + U**2) * (1 / 3)))
    assert not algebra.equal(m.maximum(U - 18, 0), m.maximum(U - 18.000001, 0))
    assert not algebra.equal(U < V, V < U)
    assert algebra.varies(FREE + (U - FREE)) == ex.STATE
