"""Write a random model: its source, its parameters' values, its covariates and its times.

About half the models are linear and Gaussian but for zero, one or two random parts, because phmc's fast
routes, and any false proof that one applies, are found near such models. The others are free in every part.
"""

import re
from dataclasses import dataclass
from functools import partial
from textwrap import indent
from typing import Any

import numpy as np

from benchmarks.programs import grammar
from benchmarks.programs.expressions import Scope, Writer

# The places in a linear Gaussian model that may be given a random part, and how many are.
PLACES = [
    (4, "transition centre"),
    (4, "observation centre"),
    (1.5, "transition spread"),
    (0.8, "observation spread"),
    (0.5, "initial centre"),
    (0.3, "initial spread"),
]
RANDOM_PARTS = [(2, 0), (5, 1), (3, 2)]
STATE_KINDS = [(4, "real"), (2, "positive"), (0.7, "unit"), (3.5, "count"), (1.3, "flag")]


@dataclass(frozen=True)
class Program:
    """The source defines the class `Model`, from the names `np`, `phmc`, `dist` and those of `phmc.math`."""

    source: str
    params: dict[str, Any]
    covariates: dict[str, np.ndarray]  # those that the user gives
    times: np.ndarray
    width: int = 1  # the number of observed components
    form: str = "written by hand"


class _Author:
    """Writes the three methods of one model."""

    def __init__(self, writer: Writer, linear: bool) -> None:
        self.writer, self.linear = writer, linear
        self.places = [writer.weighted(PLACES) for _ in range(writer.weighted(RANDOM_PARTS))]
        # A noisy part is a kind and one or two components. A noiseless part is a row of the grammar.
        self.noisy = [("real" if linear else writer.weighted(STATE_KINDS), 1)]
        if writer.chance(0.35):
            kind = "real" if linear else writer.weighted(STATE_KINDS)
            joint = kind in grammar.PAIRS and writer.chance(0.45)
            self.noisy = [(kind, 2)] if joint else [*self.noisy, (kind, 1)]
        self.noiseless = [writer.weighted(grammar.NOISELESS)] * writer.chance(0.45 if linear else 0.25)
        kinds = [kind for kind, size in self.noisy for _ in range(size)] + [row[0] for row in self.noiseless]
        self.names = ["x"] if len(kinds) == 1 else [f"x{k}" for k in range(len(kinds))]
        self.states = (*zip(self.names, kinds, strict=True), *[("x[:2]", "vector")] * (len(kinds) > 1))

    def _is_random(self, place: str) -> bool:
        if not self.linear:
            return self.writer.chance(0.25 if place.startswith("initial") else 0.6)
        if found := place in self.places:
            self.places.remove(place)
        return found

    def _centre(self, method: str, leading: list[str], scope: Scope) -> str:
        """A line in the states, with perhaps a random term. It is led by the next of `leading`."""
        terms = []
        if leading and scope.states:
            terms.append(self.writer.one_of(["", "{coefficient} * ", "{coefficient} * "]) + leading.pop(0))
        if not terms or self.writer.chance(0.5):
            terms.append("{shift}")
        line = self.writer.fill(" + ".join(terms), scope)
        if not self._is_random(f"{method} centre"):
            return line
        term = self.writer.expression("real", scope._replace(depth=self.writer.one_of([1, 1, 2, 2, 2, 3])))
        return f"{line} + ({term})"

    def _spread(self, method: str, scope: Scope) -> str:
        if self._is_random(f"{method} spread"):
            kind = "size" if method == "transition" and self.writer.chance(0.3) else "positive"
            return self.writer.expression(kind, scope.marked("!" * self.writer.chance(0.5))._replace(depth=2))
        if method == "transition" and self.writer.chance(0.3):
            return self.writer.choose(grammar.CHANGING, scope)
        return self.writer.expression("scale", scope)

    def _law(self, method: str, rows: grammar.Rows, scope: Scope, leading: list[str]) -> str:
        centre, spread = partial(self._centre, method, list(leading)), partial(self._spread, method)
        return self.writer.choose(rows, scope, centre=centre, spread=spread)

    def _rows(self, kind: str, size: int) -> grammar.Rows:
        return (
            grammar.PAIRS[kind] if size == 2 else [(1, grammar.NORMAL)] if self.linear else grammar.LAWS[kind]
        )

    def _body(self, lines: list[str], results: list[str], unpack: bool = True) -> str:
        start = [f"{', '.join(self.names)} = x"] * (unpack and len(self.names) > 1)
        listed = len(results) > 1 or results[0].startswith("*")
        result = "[\n" + "".join(f"    {one},\n" for one in results) + "]" if listed else results[0]
        return indent("\n".join([*start, *lines, f"return {result}"]), 8 * " ")

    def initial(self) -> str:
        scope = Scope(draws=not self.linear and self.writer.chance(0.15), depth=0)
        laws = [self._law("initial", self._rows(*part), scope, []) for part in self.noisy]
        if self.noisy[0] == ("real", 1) and self.writer.chance(0.06):
            laws[0] = self.writer.fill("{real.?}", scope)  # a known start
        return self._body([], laws + [self.writer.fill(row[1], scope) for row in self.noiseless], False)

    def transition(self) -> str:
        writer, lines, results, names = self.writer, [], [], list(self.names)
        scope = Scope(self.states, draws=writer.chance(0.15 if self.linear else 0.5))
        if scope.draws and not self.linear and writer.chance(0.5):
            kind = writer.weighted(STATE_KINDS)
            lines.append("d = " + writer.fill(f"{{draw {kind}}}", scope))
            scope = scope._replace(states=(*scope.states, ("d", kind), ("d", kind)))
        for kind, size in self.noisy:
            own = [names.pop(0) for _ in range(size)]
            law = self._law("transition", self._rows(kind, size), scope, own)
            if not scope.draws or writer.chance(0.45):
                results.append(law)
            elif size == 2:
                results.append(f"*phmc.draw({law})")
            elif kind == "real" and writer.chance(0.5):
                step = writer.fill("{scale} * phmc.draw(dist.Normal())", scope)
                drift = self._centre("transition", list(own), scope)
                lines += ["for _ in range(2):", f"    {own[0]} = {own[0]} / 2 + ({drift} + {step}) / 2"]
                results.append(own[0])
            else:
                lines += [f"for _ in range({writer.one_of([1, 2, 3])}):", f"    {own[0]} = phmc.draw({law})"]
                results.append(own[0])
        results += [writer.fill(row[2], scope).replace("OWN", self.names[-1]) for row in self.noiseless]
        return self._body(lines, results)

    def _observed_rows(self) -> grammar.Rows:
        if self.linear:
            return self.writer.weighted(
                [(7, self._rows("real", 1)), (2.6, grammar.LINKED), (0.4, grammar.OBSERVED_ONLY)]
            )
        if self.writer.chance(0.1):
            return grammar.OBSERVED_ONLY
        return grammar.LAWS[self.writer.weighted(STATE_KINDS)]

    def observation(self) -> str:
        writer, scope = self.writer, Scope(self.states)
        if writer.width == 2 and writer.chance(0.5):
            rows = grammar.PAIRS["real" if self.linear else writer.one_of(["real", "count"])]
            return self._body([], [self._law("observation", rows, scope, self.names)])
        laws = [
            self._law("observation", self._observed_rows(), scope, (2 * self.names)[k:])
            for k in range(writer.width)
        ]
        return self._body([], laws)


def _declarations(writer: Writer, used: set[str]) -> list[str]:
    previous = [f"shape={writer.width}"] * (writer.width > 1) + ["fill=0.5"] * writer.chance(0.3)
    declared = {
        **writer.priors,
        **dict.fromkeys(grammar.COVARIATES, "phmc.Covariate()"),
        "vector": "phmc.Covariate(shape=2)",
        "clock": "phmc.Clock()",
        "elapsed": "phmc.Elapsed()",
        "previous": f"phmc.Previous({', '.join(previous)})",
        "recent": f"phmc.Previous({', '.join([*previous, 'lags=3'])})",
    }
    return [f"    {name} = {text}\n" for name, text in declared.items() if name in used]


def written(rng: np.random.Generator, linear: bool) -> Program:
    """A program with a parameter and an observation that reads the state. It may not be able to run."""
    while True:
        writer = Writer(rng, width=2 if rng.random() < 0.22 else 1)
        author = _Author(writer, linear)
        form = f"linear + {len(author.places)}" if linear else "free"
        observation, transition, initial = author.observation(), author.transition(), author.initial()
        methods = (
            f"\n    def initial(self):\n{initial}\n"
            f"\n    def transition(self, x):\n{transition}\n"
            f"\n    def observation(self, x):\n{observation}\n"
        )
        used = set(re.findall(r"self\.(\w+)", methods))
        params = {name: value for name, value in writer.params.items() if name in used}
        if params and re.search(r"\bx\d?\b", observation.partition("return")[2]):
            break
    steps = int(rng.integers(4, 9))
    covariates = {name: draw(rng, steps) for name, draw in grammar.COVARIATES.items() if name in used}
    gaps = rng.choice([0, 0.5, 1, 1.25, 2], steps) if "elapsed" in used else np.ones(steps)
    source = "".join(["class Model(phmc.Model):\n", *_declarations(writer, used), methods])
    return Program(source, params, covariates, np.cumsum(gaps), writer.width, form)
