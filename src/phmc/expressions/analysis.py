"""Prove properties of an expression as a function of some variables, such as concavity or continuity.

The method is abstract interpretation (Cousot and Cousot, 1977). Each node of the graph gets a record of
facts, which a rule for its operation derives from the facts of its arguments. A fact holds at every value of
the variables, and whatever no rule proves is left unknown.

The rules for curvature are those of disciplined convex programming (Grant, Boyd and Ye, 2006). For example, a
sum of convex functions is convex, a negative factor exchanges convex and concave, and f(g(x)) is convex if f
is convex and g is affine, or if both are convex and f is increasing.

A pole is a place where an expression is infinite, as 1 / u is at u = 0. A ratio of analytic functions does
not jump there, and no density is left where a law's argument is infinite. But a function with a finite limit
at infinity makes a jump of a pole, as in tanh(1 / u), and so does a kink that cancels it, as in abs(u) / u.
So a pole is followed through the operations that keep it infinite, and counts as a jump at any other.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Flag, auto
from functools import reduce
from operator import and_, or_

from phmc.expressions import expression as ex
from phmc.expressions import intervals
from phmc.expressions.algebra import Algebra
from phmc.expressions.expression import COMPARISONS, Expression
from phmc.expressions.graph import ordered, substitute
from phmc.expressions.intervals import Interval

_ANALYTIC = (
    *("add", "sum", "negative", "multiply", "reciprocal", "divide", "power", "sqrt", "exp", "log", "log1p"),
    *("sin", "cos", "logistic", "softplus", "lgamma", "log_gamma", "take"),
    *("expm1", "tan", "atan", "erf", "erfc", "log_ndtr"),
)
_KINKED = ("absolute", "maximum", "minimum")
_SIGN_KEEPING = (
    *("negative", "multiply", "divide", "reciprocal", "sqrt", "absolute"),
    *("expm1", "atan", "erf"),
)
# At most this many nodes try to prove that one discontinuity has cancelled. Each try walks the graph.
_TRIES = 8


class Curvature(Flag):
    CONVEX = auto()
    CONCAVE = auto()
    LOG_AFFINE = auto()  # a factor that is free of the variables, times exp of an affine function


UNKNOWN, AFFINE = Curvature(0), Curvature.CONVEX | Curvature.CONCAVE


@dataclass(frozen=True)
class Facts:
    """What is proved of one expression. The defaults describe an expression that depends on no variable."""

    interval: Interval = intervals.ANY
    defined: bool = False  # it is never NaN or infinite
    variables: int = 0  # a bit mask of the variables that it may depend on
    degree: float = 0  # its degree as a polynomial in the variables; infinite if not known to be one
    curvature: Curvature = AFFINE
    separable: bool = True  # it is a sum of terms that depend on one variable each
    smooth: bool = True  # it is analytic wherever it is defined
    kinked: bool = False  # its formula may change inside its domain; that of sqrt(u) only ends at u = 0
    pole: bool = False  # it may be infinite at a place that differs between particles
    piecewise_constant: bool = True
    fixed_sign: bool = True  # whether it is negative, zero or positive does not depend on the variables
    fixed_domain: bool = True  # whether it is defined does not depend on the variables
    discontinuities: frozenset[Expression] = (
        frozenset()
    )  # the nodes, mostly comparisons, that may make it jump

    @property
    def affine(self) -> bool:
        return self.curvature & AFFINE == AFFINE

    @property
    def concave(self) -> bool:
        return Curvature.CONCAVE in self.curvature

    @property
    def continuous(self) -> bool:
        return not self.discontinuities


def _scaled(curvature: Curvature, sign: int) -> Curvature:
    """Return the curvature after multiplication by a factor of that sign, where 0 means an unknown sign."""
    if curvature == AFFINE or sign > 0:
        return curvature
    flipped = {Curvature.CONVEX: Curvature.CONCAVE, Curvature.CONCAVE: Curvature.CONVEX}
    return (flipped.get(curvature & AFFINE, UNKNOWN) if sign else UNKNOWN) | curvature & Curvature.LOG_AFFINE


def _is_nan(x: Expression) -> bool:
    return x.operation == "constant" and math.isnan(x.detail)


def _terms(x: Expression, facts: Sequence[Facts]) -> Sequence[Facts] | None:
    """Return the facts of the arguments of which x is a linear combination, or None if it is not one.

    The coefficients must not depend on the variables. A `where` or a `take` counts if its choice does not.
    """
    if x.operation in ("add", "sum", "negative"):
        return facts
    if x.operation in ("where", "take") and not facts[0].variables:
        return facts[1:]
    steady_factors = {"multiply": facts, "divide": facts[1:]}.get(x.operation, ())
    return (
        [one for one in facts if one.variables] if any(not one.variables for one in steady_factors) else None
    )


def _curvature(x: Expression, facts: Sequence[Facts], interval: Interval) -> Curvature:
    operation, first = x.operation, facts[0]
    log_affine = Curvature.LOG_AFFINE | _scaled(Curvature.CONVEX, interval.sign)
    factors = [Curvature.LOG_AFFINE in one.curvature or not one.variables for one in facts]
    if operation in ("negative", "multiply", "divide", "reciprocal", "sqrt", "absolute") and all(factors):
        return log_affine
    if operation == "power" and facts[1].variables:
        return log_affine if not first.variables and first.interval.low > 0 and facts[1].affine else UNKNOWN
    if operation == "power" and factors[0]:
        return log_affine
    if operation == "where" and not first.variables and _is_nan(x.arguments[2]):
        return facts[1].curvature
    if (terms := _terms(x, facts)) is not None:
        steady = [one.interval.sign for one in facts if not one.variables]
        sign = -1 if operation == "negative" else steady[0] if operation in ("multiply", "divide") else 1
        return _scaled(reduce(and_, (one.curvature for one in terms), AFFINE), sign)
    if operation == "log":
        return AFFINE if factors[0] else UNKNOWN
    if operation == "exp" and first.affine:
        return log_affine
    if operation in ("exp", "expm1", "softplus"):
        return first.curvature & Curvature.CONVEX
    if operation == "log_ndtr":
        return first.curvature & Curvature.CONCAVE
    square = operation == "multiply" and x.arguments[0] is x.arguments[1]
    even = operation == "power" and (exponent := ex.number(x.arguments[1]) or 1) > 0 and exponent % 2 == 0
    return Curvature.CONVEX if first.affine and (square or even or operation == "absolute") else UNKNOWN


def _degree(x: Expression, facts: Sequence[Facts]) -> float:
    if (terms := _terms(x, facts)) is not None:
        return max(one.degree for one in terms)
    if x.operation == "power" and (exponent := ex.number(x.arguments[1]) or 0.5) > 0 and exponent % 1 == 0:
        return facts[0].degree * exponent
    return facts[0].degree + facts[1].degree if x.operation == "multiply" else math.inf


def _is_analytic(x: Expression, facts: Sequence[Facts]) -> bool:
    """Return whether x's own operation is analytic here.

    A fractional power has a kink where its base touches 0, as sqrt(h * h) has, so the base must keep its
    sign.
    """
    if x.operation == "sqrt" or (x.operation == "power" and (ex.number(x.arguments[1]) or 0.5) % 1):
        return facts[0].fixed_sign
    if x.operation == "atan2":  # its cut is where y = 0 and x <= 0
        return facts[0].interval.excludes_zero or facts[1].interval.low > 0
    return x.operation in _ANALYTIC


def _makes_a_kink(x: Expression, facts: Sequence[Facts]) -> bool:
    """Return whether x's own operation may have a kink with values on both sides, or worse."""
    if _terms(x, facts) is not None or _is_analytic(x, facts):
        return False
    return not (x.operation in ("sqrt", "power") and facts[0].affine)


def _makes_a_pole(x: Expression, facts: Sequence[Facts]) -> bool:
    """Return whether x's own operation may have a pole that the variables move across some particles.

    A pole that all particles share lies at isolated values of the parameters, so it is left out.
    """
    place = int(x.operation == "divide")
    if not x.arguments[place].varies & ex.PARTICLE or not (below := facts[place]).variables:
        return False
    if x.operation == "tan":
        return not intervals.is_defined("tan", [below.interval])
    if x.operation == "power":  # a negative base needs a whole exponent, which a parameter almost never is
        return facts[1].interval.low < 0 and x.arguments[1].may_be_whole and not below.fixed_sign
    return x.operation in ("reciprocal", "divide") and not below.fixed_sign


def _jumps_at_a_pole(x: Expression, facts: Sequence[Facts]) -> bool:
    """Return whether x may have two different limits at a pole of its own or of an argument."""
    poles = [one.pole for one in facts]
    if x.operation == "divide":
        poles[1] |= _makes_a_pole(x, facts)
    if not any(poles):
        return False
    if x.operation in ("add", "sum"):  # infinity less infinity
        return sum(poles) > 1 and any(one.kinked for one in facts)
    if x.operation in ("multiply", "divide"):  # zero times infinity
        harmless = sum(not one.fixed_sign or one.pole for one in facts) < 2
        return not harmless and any(one.kinked for one in facts)
    if x.operation in ("where", "take"):  # a choice that the variables move is judged as a comparison
        return False
    if x.operation == "power":
        return poles[1]
    return x.operation not in ("negative", "reciprocal", "absolute", "sqrt", "log", "log1p")


def _has_fixed_sign(x: Expression, facts: Sequence[Facts]) -> bool:
    if x.operation in _SIGN_KEEPING:
        return all(one.fixed_sign for one in facts)
    if x.operation in ("where", "take"):
        return not facts[0].variables and all(one.fixed_sign for one in facts)
    return (
        x.operation == "power"
        and facts[0].fixed_sign
        and (not facts[1].variables or facts[1].interval.low > 0)
    )


def _has_fixed_domain(x: Expression, facts: Sequence[Facts]) -> bool:
    first = facts[0]
    if x.operation in ("reciprocal", "divide", "remainder"):
        # An isolated pole does not bound the domain, but an interval on which the denominator is 0 does.
        return facts[-1].smooth or facts[-1].fixed_sign
    if x.operation == "power" and facts[1].variables:
        return first.defined and first.interval.low >= 0
    if x.operation == "where":
        # A branch that the condition itself compares is NaN at the same points as it would be on its own.
        compared = x.arguments[0].arguments if x.arguments[0].operation in COMPARISONS else ()
        return not first.variables or all(
            one.defined or one.interval.low == one.interval.high or branch in set(compared)
            for branch, one in zip(x.arguments[1:], facts[1:], strict=True)
        )
    if intervals.is_defined(x.operation, [one.interval for one in facts]):
        return True
    if x.operation in ("tan", "log_gamma"):  # their poles are isolated too
        return first.smooth
    return x.operation in ("log", "sqrt", "power", "lgamma") and (first.fixed_sign or first.interval.low >= 0)


class Analysis:
    """`analysis[x]` gives the facts of x as a function of `variables`, with every random draw held fixed.

    `given` supplies the facts of the nodes that the caller knows about, such as the bounds of a parameter or
    of a function of the data, and returns None for the others.
    """

    def __init__(
        self, variables: Sequence[Expression], given: Callable[[Expression], Facts | None] = lambda _: None
    ) -> None:
        self._bits = {variable: 1 << k for k, variable in enumerate(variables)}
        self._given = given
        self._facts: dict[Expression, Facts] = {}
        self._tries = Counter[Expression]()
        self._algebra = Algebra()

    def __getitem__(self, x: Expression) -> Facts:
        for item in ordered([x], descend=self._needs_arguments):
            if item not in self._facts:
                self._facts[item] = self._of_operation(item, [self._facts[one] for one in item.arguments])
        return self._facts[x]

    def _needs_arguments(self, x: Expression) -> bool:
        if x not in self._facts and (leaf := self._of_leaf(x)):
            self._facts[x] = leaf
        return x not in self._facts

    def _of_leaf(self, x: Expression) -> Facts | None:
        if x.operation == "constant":
            return Facts(intervals.hull([x.detail]), math.isfinite(x.detail))
        facts = self._given(x)
        if x in self._bits:
            facts = facts or Facts(defined=True)
            signed = facts.interval.excludes_zero
            facts = replace(facts, kinked=not facts.smooth, piecewise_constant=False, fixed_sign=signed)
            return replace(facts, variables=self._bits[x], degree=1)
        if facts is None and x.operation in ("input", "held", "draw"):
            return Facts(defined=True)  # a particle with a NaN draw has weight 0, so it can be ignored
        return facts

    def _of_operation(self, x: Expression, facts: list[Facts]) -> Facts:
        if (
            x.operation == "where"
            and facts[0].defined
            and facts[0].interval in (intervals.TRUE, intervals.FALSE)
        ):
            return facts[1 if facts[0].interval == intervals.TRUE else 2]
        if x.operation in COMPARISONS:
            return self._of_comparison(x, *facts)
        bounds = [one.interval for one in facts]
        if x.operation == "where" and _is_nan(x.arguments[2]):
            not_negative = x.arguments[0] is (x.arguments[1] >= 0)
            bounds[1:] = [
                intervals.interval_of("maximum", [bounds[1], intervals.FALSE]) if not_negative else bounds[1]
            ] * 2
        if x.operation == "multiply" and x.arguments[0] is x.arguments[1]:
            bounds = [intervals.interval_of("absolute", bounds[:1])] * 2
        interval = intervals.interval_of(x.operation, bounds)
        defined = all(one.defined for one in facts) and intervals.is_defined(x.operation, bounds)
        if not (variables := reduce(or_, (one.variables for one in facts))):
            return Facts(interval, defined)
        curvature, terms = _curvature(x, facts, interval), _terms(x, facts)
        return Facts(
            interval,
            defined,
            variables,
            degree=1 if curvature & AFFINE == AFFINE else _degree(x, facts),
            curvature=curvature,
            separable=variables.bit_count() == 1 or bool(terms and all(one.separable for one in terms)),
            smooth=all(one.smooth for one in facts) and (terms is not None or _is_analytic(x, facts)),
            kinked=any(one.kinked for one in facts) or _makes_a_kink(x, facts),
            pole=any(one.pole for one in facts) or _makes_a_pole(x, facts),
            piecewise_constant=all(one.piecewise_constant for one in facts),
            fixed_sign=interval.excludes_zero or _has_fixed_sign(x, facts),
            fixed_domain=all(one.fixed_domain for one in facts) and _has_fixed_domain(x, facts),
            discontinuities=self._discontinuities(x, facts),
        )

    def _of_comparison(self, x: Expression, a: Facts, b: Facts) -> Facts:
        interval = intervals.interval_of(x.operation, [a.interval, b.interval])
        if interval == intervals.TRUE and not (a.defined and b.defined):  # any comparison with NaN is false
            interval = intervals.EITHER
        with_zero = intervals.FALSE in (a.interval, b.interval) and all(
            one.fixed_sign and one.fixed_domain for one in (a, b)
        )
        if interval != intervals.EITHER or with_zero or not (a.variables or b.variables):
            return Facts(interval, defined=True)
        # Two analytic functions are equal everywhere or on a set of measure 0, so `==` causes no jump.
        analytic = x.operation == "equal" and a.smooth and b.smooth and a.fixed_domain and b.fixed_domain
        switches = not (
            analytic or x.detail == ex.HARMLESS or (a.piecewise_constant and b.piecewise_constant)
        )
        variables = a.variables | b.variables
        return Facts(
            interval,
            defined=True,
            variables=variables,
            degree=math.inf,
            curvature=UNKNOWN,
            separable=variables.bit_count() == 1,
            smooth=False,
            kinked=True,
            fixed_sign=False,
            discontinuities=a.discontinuities | b.discontinuities | ({x} if switches else set()),
        )

    def _discontinuities(self, x: Expression, facts: Sequence[Facts]) -> frozenset[Expression]:
        if x.operation == "where" and _is_nan(x.arguments[2]):  # this bounds the domain, and is no jump
            return facts[1].discontinuities
        inherited = frozenset[Expression]().union(*(one.discontinuities for one in facts))
        chooses = x.operation == "where" and facts[0].piecewise_constant
        if not (chooses or x.operation in _ANALYTIC or x.operation in _KINKED or _is_analytic(x, facts)):
            return inherited | {x}
        if _jumps_at_a_pole(x, facts):
            return inherited | {x}
        if x.operation not in ("where", "multiply", "add", "sum") or all(
            one.piecewise_constant for one in facts
        ):
            return inherited
        return frozenset(switch for switch in inherited if not self._is_continuous_at(x, switch))

    def _decided(self, x: Expression) -> Expression:
        """Return x with each comparison replaced by its outcome, where interval bounds determine that."""
        tests = (
            item
            for item in ordered([x], lambda item: item not in self._facts)
            if item.operation in COMPARISONS
        )
        bounds = {test: self[test].interval for test in tests}
        return substitute(x, {test: ex.wrap(low) for test, (low, high) in bounds.items() if low == high})

    def _is_continuous_at(self, x: Expression, switch: Expression) -> bool:
        """Return whether both outcomes of the comparison `switch` give the same x where its sides meet."""
        self._tries[switch] += 1
        if switch.operation not in COMPARISONS or self._tries[switch] > _TRIES:
            return False
        sides = [self._facts[side] for side in switch.arguments]
        if not all(side.continuous and side.fixed_domain and not side.pole for side in sides):
            return False
        if (
            x.operation == "where"
            and x.arguments[0] is switch
            and set(x.arguments[1:]) == set(switch.arguments)
        ):
            return True
        # Other comparisons may switch at the same point, so they are left unevaluated.
        others = {one: one for argument in x.arguments for one in self._facts[argument].discontinuities}
        for old, new in (switch.arguments, switch.arguments[::-1]):
            no, yes = (substitute(x, others | {old: new, switch: outcome}) for outcome in (ex.ZERO, ex.ONE))
            if old.varies and self._algebra.equal(self._decided(no), self._decided(yes)):
                return True
        return False
