"""Stochastic compartment models of an outbreak in a closed population (after Kermack and McKendrick, 1927).

The compartments hold whole numbers of people. In each of m sub-steps of a row of the data, the number who
leave a compartment of n people at the rate r is Binomial(n, 1 - exp(-r / m)). Susceptible people are infected
at the rate beta I / population, where I people are infectious, and those are removed at the rate gamma.
"""

from numbers import Real
from typing import Any

from phmc import dist
from phmc.errors import ModelError
from phmc.language.model import Model, States
from phmc.language.steps import draw
from phmc.math import exp

_BACKGROUND = 1e-3  # the mean number of false reports, which keeps every count possible


class SIR(Model):
    """Susceptible, infectious and removed people, with rates per row of the data.

    `infected` of the `population` are infectious one row before the first, and each row takes `substeps`
    binomial steps. The data are negative-binomial reports of a fraction `rho` of each row's new cases, or
    with `prevalence=True` of those who are infectious at its end.
    """

    beta: Any = dist.LogNormal(0, 1)
    gamma: Any = dist.LogNormal(-1, 1)
    rho: Any = dist.Uniform(0, 1)
    dispersion: Any = dist.Gamma(2, 0.1)
    names = States("susceptible", "infectious", "cases")

    def __init__(
        self,
        population: int | None = None,
        *,
        infected: int = 1,
        substeps: int = 8,
        prevalence: bool = False,
        **parameters: Any,
    ) -> None:
        name = type(self).__name__
        if population is None:
            raise ModelError(f"{name} needs the population's size: {name}(1000), or --fix population=1000")
        for label, value in (("population", population), ("infected", infected), ("substeps", substeps)):
            if not isinstance(value, Real) or value < 1 or value % 1:
                raise ModelError(f"{name}'s {label} must be a whole number, 1 or more, not {value!r}")
        if infected > population:
            raise ModelError(f"{name} has {infected} infected in a population of {population}")
        self._population, self._infected, self._substeps = population, infected, int(substeps)
        self._prevalence = bool(prevalence)
        super().__init__(**parameters)

    def _leaving(self, count: Any, rate: Any) -> Any:
        return draw(dist.Binomial(count, 1 - exp(-rate / self._substeps)))

    def initial(self) -> Any:
        return self.transition([self._population - self._infected, self._infected, 0])

    def transition(self, h: Any) -> Any:
        s, i, cases = h[0], h[1], 0
        for _ in range(self._substeps):
            ill = self._leaving(s, self.beta / self._population * i)
            s, i, cases = s - ill, i + ill - self._leaving(i, self.gamma), cases + ill
        return [s, i, cases]

    def observation(self, h: Any) -> Any:
        return dist.NegativeBinomial(
            self.rho * h[-2 if self._prevalence else -1] + _BACKGROUND, self.dispersion
        )


class SEIR(SIR):
    """SIR with exposed people, who become infectious at the rate `sigma` and are then counted as cases."""

    sigma: Any = dist.LogNormal(-1, 1)
    names = States("susceptible", "exposed", "infectious", "cases")

    def initial(self) -> Any:
        return self.transition([self._population - self._infected, 0, self._infected, 0])

    def transition(self, h: Any) -> Any:
        s, e, i, cases = h[0], h[1], h[2], 0
        for _ in range(self._substeps):
            exposed, ill = self._leaving(s, self.beta / self._population * i), self._leaving(e, self.sigma)
            s, e, i, cases = (
                s - exposed,
                e + exposed - ill,
                i + ill - self._leaving(i, self.gamma),
                cases + ill,
            )
        return [s, e, i, cases]
