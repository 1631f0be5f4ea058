"""Prove that two expressions are equal, by bringing each to a normal form.

The normal form is a polynomial with numeric coefficients. Its variables, called atoms, are the inputs and the
results of operations other than arithmetic, such as exp(u). An atom is named by a hash of its operation and
of its arguments' normal forms. So the order and grouping of sums and products do not matter, and terms
cancel.

Equal forms prove that the values are equal wherever both are defined. Unequal forms prove nothing, because no
identity between functions, such as exp(a) exp(b) = exp(a + b), is applied.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from phmc.expressions.expression import Expression, number
from phmc.expressions.graph import ordered

Monomial = tuple[tuple[str, int], ...]  # each atom's name with its power, in order
Polynomial = dict[Monomial, float]
_MOST_TERMS = 64  # a product of sums that would have more is left unexpanded
_HIGHEST_POWER = 8  # a higher power is left unexpanded
# Coefficients are compared to this many digits, since their rounding depends on the order of the operations
# and on the processor.
_DIGITS = 12


def _digest(*parts: Any) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=12).hexdigest()


def _name(form: Polynomial) -> str:
    return _digest(sorted((monomial, f"{value:.{_DIGITS}g}") for monomial, value in form.items()))


def _sum(terms: Iterable[Polynomial]) -> Polynomial:
    total: Polynomial = {}
    for term in terms:
        for monomial, value in term.items():
            total[monomial] = total.get(monomial, 0.0) + value
            if math.isfinite(value) and abs(total[monomial]) <= 4 * math.ulp(value):
                del total[monomial]
    return total


def _monomial_product(a: Monomial, b: Monomial) -> Monomial:
    powers = Counter(dict(a))
    powers.update(dict(b))
    return tuple(sorted(item for item in powers.items() if item[1]))


class Algebra:
    """Computes normal forms and caches them. Inputs to which `name_of` gives one name count as equal."""

    def __init__(self, name_of: Callable[[Any], Any] = lambda detail: detail) -> None:
        self._name_of = name_of
        self._forms: dict[Expression, Polynomial] = {}
        self._varies: dict[str, int] = {}

    def key(self, x: Expression) -> str:
        """Return a string that two expressions share only if they are equal."""
        return _name(self._form(x))

    def equal(self, a: Expression, b: Expression) -> bool:
        return a is b or self.key(a) == self.key(b)

    def varies(self, x: Expression) -> int:
        """Return what x depends on after its terms have cancelled, as the bit mask of `Expression.varies`."""
        return self._varies_with([self._form(x)])

    def _form(self, x: Expression) -> Polynomial:
        for item in ordered([x], descend=lambda item: item not in self._forms):
            if item not in self._forms:
                self._forms[item] = self._rule(item, [self._forms[one] for one in item.arguments])
        return self._forms[x]

    def _varies_with(self, forms: Iterable[Polynomial], varies: int = 0) -> int:
        for name in {name for form in forms for monomial in form for name, _ in monomial}:
            varies |= self._varies[name]
        return varies

    def _atom(self, label: Any, *arguments: Polynomial, varies: int = 0) -> Polynomial:
        name = _digest(label, *map(_name, arguments))
        self._varies[name] = self._varies_with(arguments, varies)
        return {((name, 1),): 1.0}

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if min(len(a), len(b)) > 1 and len(a) * len(b) > _MOST_TERMS:
            a, b = self._atom("sum", a), self._atom("sum", b)
        return _sum({_monomial_product(m, n): x * y} for m, x in a.items() for n, y in b.items())

    def _reciprocal(self, a: Polynomial) -> Polynomial:
        ((monomial, value),) = (a if len(a) == 1 else self._atom("sum", a)).items()
        return {tuple((name, -power) for name, power in monomial): 1 / value}

    def _rule(self, x: Expression, forms: list[Polynomial]) -> Polynomial:
        match x.operation:
            case "constant":
                return {(): x.detail} if x.detail else {}
            case "input":
                return self._atom(self._name_of(x.detail), varies=x.varies)
            case "add" | "sum":
                return _sum(forms)
            case "negative":
                return self._product(forms[0], {(): -1.0})
            case "multiply":
                return self._product(*forms)
            case "reciprocal":
                return self._reciprocal(forms[0])
            case "divide":
                return self._product(forms[0], self._reciprocal(forms[1]))
            case "power" if number(x.arguments[1]) in range(1, _HIGHEST_POWER + 1):
                result = forms[0]
                for _ in range(int(x.arguments[1].detail) - 1):
                    result = self._product(result, forms[0])
                return result
            case "where" if _name(forms[1]) == _name(forms[2]):
                return forms[1]
            case "equal" | "maximum" | "minimum":
                forms.sort(key=_name)
        return self._atom((x.operation, x.detail), *forms, varies=x.varies * (x.operation == "draw"))
