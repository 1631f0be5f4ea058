"""Fill the grammar's templates at random, and keep account of the parameters that they bring in."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.programs import grammar

SLOT = re.compile(r"\{(\w+)(?: (\w+))?([?!~.]*)(?::(\w+))?\}")
ATOM = re.compile(r"[\w.]+")
MOST_PARAMETERS = 4  # numbers in all; the cost of the oracle's score is in proportion


class Scope(NamedTuple):
    """What an expression may hold."""

    states: tuple[tuple[str, str], ...] = ()  # names and kinds
    draws: bool = False
    parameters: bool = True
    depth: int = 1

    def marked(self, marks: str) -> "Scope":
        """The scope inside a slot that has these marks."""
        scope = self._replace(states=(), draws=False) if "!" in marks else self
        return scope._replace(
            parameters=self.parameters and "~" not in marks, depth=0 if "." in marks else self.depth
        )

    def named(self, kind: str) -> list[str]:
        return [name for name, own in self.states if own in grammar.INCLUDES.get(kind, (kind,))]


class Writer:
    """Writes the expressions of one program."""

    def __init__(self, rng: np.random.Generator, width: int) -> None:
        """`width` is the number of observed components."""
        self.rng, self.width = rng, width
        self.priors: dict[str, str] = {}
        self.params: dict[str, Any] = {}

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def one_of(self, items: Sequence[Any]) -> Any:
        return items[self.rng.integers(len(items))]

    def weighted(self, rows: Sequence[tuple[float, Any]]) -> Any:
        weights = np.cumsum([weight for weight, _ in rows])
        return rows[np.searchsorted(weights, self.rng.random() * weights[-1])][1]

    def number(self, kind: str) -> float:
        """Four digits make a tie between two different expressions rare."""
        low, high = grammar.NUMBERS[kind]
        sign = -1 if kind in grammar.SIGNED and self.chance(0.4) else 1
        if kind in ("count", "whole", "step"):
            return sign * int(self.rng.integers(int(low), int(high) + 1))
        return sign * float(f"{self.rng.uniform(low, high):.4g}")

    def _parameter_names(self, kind: str) -> list[str]:
        room = sum(map(np.size, self.params.values())) < MOST_PARAMETERS
        return [name for name in grammar.PARAMETERS[kind][0] if room or name in self.params]

    def parameter(self, kind: str) -> str:
        name = self.one_of(self._parameter_names(kind) or grammar.PARAMETERS[kind][0])
        if name not in self.params:
            self.priors[name] = self.one_of(grammar.PARAMETERS[kind][1])
            vector = grammar.VECTORS.get(kind)
            self.params[name] = vector(self.number) if vector else self.number(kind)
        return f"self.{name}"

    def _allows(self, template: str, scope: Scope) -> bool:
        return not any(
            (source == "state" and not scope.named(kind))
            or (source == "draw" and not scope.draws)
            or (source == "parameter" and not (scope.parameters and self._parameter_names(kind)))
            for source, kind, _, _ in SLOT.findall(template)
        )

    def _terminal(self, source: str, kind: str, scope: Scope) -> str:
        if source == "number":
            return repr(self.number(kind))
        if source == "parameter":
            return self.parameter(kind)
        if source == "state":
            return self.one_of(scope.named(kind))
        if source == "draw":
            return f"phmc.draw({self.choose(grammar.LAWS[kind], scope._replace(draws=False, depth=0))})"
        column = {"previous": "[1]", "recent": "[:, 1]"}.get(kind, "")
        return f"self.{kind}" + column * (self.width > 1)

    def expression(self, kind: str, scope: Scope) -> str:
        kind = {"centre": "real", "spread": "scale"}.get(kind, kind)
        if scope.depth and kind in grammar.BRANCHES:
            return self.choose(grammar.BRANCHES[kind], scope._replace(depth=scope.depth - 1))
        return self.choose(grammar.LEAVES[kind], scope)

    def choose(self, rows: grammar.Rows, scope: Scope, **own: Callable[[Scope], str]) -> str:
        """Fill one of the templates that the scope allows."""
        allowed = [row for row in rows if self._allows(row[1], scope)]
        return self.fill(self.weighted(allowed or grammar.LAST_RESORT), scope, **own)

    def fill(self, template: str, scope: Scope, **own: Callable[[Scope], str]) -> str:
        """`own` gives functions that write some kinds of slot in place of the grammar."""
        repeated: dict[str, str] = {}

        def written(slot: re.Match[str]) -> str:
            kind, terminal, marks, label = slot.groups()
            if label in repeated:
                return repeated[label]
            inner = scope.marked(marks)
            if label:  # the text of a draw, repeated, would be a second draw
                inner = inner._replace(draws=False)
            if terminal:
                text = self._terminal(kind, terminal, inner)
            elif kind in own:
                text = own[kind](inner)
            elif "?" in marks and self.chance(0.45):
                text = repr(self.number(kind))
            else:
                text = self.expression(kind, inner if self.chance(0.75) else inner._replace(depth=0))
            text = _bracketed(text)
            if label:
                repeated[label] = text
            return text

        return SLOT.sub(written, template)


def _bracketed(text: str) -> str:
    """In brackets, unless it is a name, a number, a call or in brackets already."""
    outline, changes = text, 1
    while changes:
        outline, changes = re.subn(r"\([^()]*\)|\[[^\[\]]*\]", "_", outline)
    return text if ATOM.fullmatch(outline) else f"({text})"
