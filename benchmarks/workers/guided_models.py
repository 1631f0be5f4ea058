"""Models on which the bootstrap filter is slow, as a user writes them.

All but `Measles` also run on release 9829763. So the functions that it lacks are looked up only when used.
"""

from typing import Any

import numpy as np

import phmc
from phmc import dist, math
from phmc.math import exp, sqrt, where

YEAR = 365.25  # days
SUBSTEPS = 10  # of Euler's method, between two observations of LynxHare or Lorenz


class Measles(phmc.Model):
    """The SEIR model of He, Ionides and King (2010), in daily steps. Time is in years, and rates are a year.

    The state is the susceptible, exposed and infectious people, and the week's recoveries, which are
    reported.
    """

    R0 = dist.LogNormal(np.log(40), 0.5)
    sigma = dist.LogNormal(np.log(35), 0.4)  # the rate of becoming infectious
    gamma = dist.LogNormal(np.log(40), 0.4)  # the rate of recovery
    rho = dist.Beta(10, 10)  # the share of cases that is reported
    amplitude = dist.Beta(2, 2)  # the share of contacts that stops in school holidays
    cohort = dist.Beta(2, 2)  # the share of children who all enter on the first day of school
    alpha = dist.Normal(1, 0.03)  # the exponent of mixing
    iota = dist.LogNormal(0, 1)  # infectious visitors
    psi = dist.LogNormal(np.log(0.15), 0.5)  # the overdispersion of reports
    sigmaSE = dist.LogNormal(np.log(0.07), 0.5)  # the noise in the force of infection
    S_0 = dist.LogNormal(np.log(0.03), 0.4)
    E_0 = dist.LogNormal(np.log(5e-5), 0.5)
    I_0 = dist.LogNormal(np.log(5e-5), 0.5)
    time = phmc.Covariate()
    pop = phmc.Covariate()
    birthrate = phmc.Covariate()

    mortality = 0.02
    school_terms = ((7, 100), (115, 199), (252, 300), (308, 356))  # first and last days
    share_in_term = 0.7589
    first_school_day = 251 / 365 * YEAR

    def initial(self) -> Any:
        people = [math.round(share * self.pop) for share in (self.S_0, self.E_0, self.I_0)]
        return self.transition([*people, 0])

    def transition(self, x: Any) -> Any:
        susceptible, exposed, infectious, _ = x
        recoveries = 0
        for days_ago in range(7, 0, -1):
            day = (self.time - days_ago / YEAR) % 1 * YEAR
            infected, s_lost = self._exits(susceptible, self._force_of_infection(infectious, day))
            ill, e_lost = self._exits(exposed, self.sigma)
            recovered, i_lost = self._exits(infectious, self.gamma)
            susceptible += self._recruits(day) - s_lost
            exposed += infected - e_lost
            infectious += ill - i_lost
            recoveries += recovered
        return [susceptible, exposed, infectious, recoveries]

    def observation(self, x: Any) -> Any:
        expected = self.rho * x[3]
        variance = expected * (1 - self.rho) + (self.psi * expected) ** 2
        return dist.Rounded(dist.Normal(expected, sqrt(variance)), lower=0)

    def _force_of_infection(self, infectious: Any, day: Any) -> Any:
        at_school = sum((first <= day) & (day <= last) for first, last in self.school_terms)
        contacts = 1 + self.amplitude * where(at_school, 1 / self.share_in_term - 1, -1)
        transmission = self.R0 * YEAR * self._chance_in_a_day(self.gamma)
        precision = 1 / (YEAR * self.sigmaSE**2)
        noise = phmc.draw(dist.Gamma(precision, precision))
        return noise * contacts * transmission * (infectious + self.iota) ** self.alpha / self.pop

    def _recruits(self, day: Any) -> Any:
        school_starts = math.abs(day - self.first_school_day) < 0.5
        share = self.cohort * school_starts + (1 - self.cohort) / YEAR
        return phmc.draw(dist.Poisson(share * self.birthrate))

    def _chance_in_a_day(self, rate: Any) -> Any:
        """The chance of leaving a compartment, at `rate` or by death."""
        return 1 - exp(-(rate + self.mortality) / YEAR)

    def _exits(self, people: Any, rate: Any) -> tuple[Any, Any]:
        """Those who move on in a day, and those together with the dead."""
        scale = self._chance_in_a_day(rate) / (rate + self.mortality)
        counts = phmc.draw(dist.Multinomial(people, [scale * rate, scale * self.mortality]))
        return counts[0], counts[0] + counts[1]


class LynxHare(phmc.Model):
    """A stochastic Lotka-Volterra model. The state is the logarithms of the prey and of the predators."""

    alpha = dist.LogNormal(0, 0.5)
    gamma = dist.LogNormal(0, 0.5)
    beta = dist.LogNormal(-3, 1)
    delta = dist.LogNormal(-3, 1)
    tau = dist.HalfNormal(0.3)
    sigma = dist.LogNormal(-1, 1, shape=2)

    def initial(self) -> Any:
        return [dist.Normal(np.log(10), 1) for _ in range(2)]

    def transition(self, x: Any) -> Any:
        prey, predators = x
        for _ in range(SUBSTEPS):
            prey = self._grown(prey, self.alpha - self.beta * exp(predators))
            predators = self._grown(predators, self.delta * exp(prey) - self.gamma)
        return [prey, predators]

    def observation(self, x: Any) -> Any:
        return [dist.LogNormal(x[0], self.sigma[0]), dist.LogNormal(x[1], self.sigma[1])]

    def _grown(self, log_size: Any, rate: Any) -> Any:
        return phmc.draw(dist.Normal(log_size + rate / SUBSTEPS, self.tau / np.sqrt(SUBSTEPS)))


class Lorenz(phmc.Model):
    """Lorenz's chaotic system with unit diffusion, of which the first coordinate is observed."""

    s = dist.Uniform(5, 20)
    r = dist.Uniform(18, 50)
    b = dist.Uniform(1, 8)
    noise = dist.HalfNormal(2)
    dt = 0.01

    def initial(self) -> Any:
        return [dist.Normal(-5.9, 1), dist.Normal(-5.5, 1), dist.Normal(24.6, 1)]

    def transition(self, x: Any) -> Any:
        for _ in range(SUBSTEPS):
            drift = [self.s * (x[1] - x[0]), x[0] * (self.r - x[2]) - x[1], x[0] * x[1] - self.b * x[2]]
            x = [phmc.draw(dist.Normal(x[k] + self.dt * drift[k], self.dt**0.5)) for k in range(3)]
        return x

    def observation(self, x: Any) -> Any:
        return dist.Normal(x[0], self.noise)


def _arctangent(slope: Any) -> Any:
    """`atan`, or on a release without it, Borchardt's iteration, which is within 1e-6 after four rounds."""
    if hasattr(math, "atan"):
        return math.atan(slope)
    arithmetic, geometric = 1, sqrt(1 + slope**2)
    for _ in range(4):
        arithmetic = (arithmetic + geometric) / 2
        geometric = sqrt(arithmetic * geometric)
    return 3 * slope / (arithmetic + 2 * geometric)


def _accelerated(x: Any, eastward: Any, northward: Any) -> list[Any]:
    """The position and velocity on each of two axes, after a unit of time at constant acceleration."""
    east, east_speed, north, north_speed = x
    return [
        east + east_speed + eastward / 2,
        east_speed + eastward,
        north + north_speed + northward / 2,
        north_speed + northward,
    ]


class Bearings(phmc.Model):
    """Bearings-only tracking (Gordon, Salmond and Smith, 1993): only a target's direction is observed."""

    q = dist.LogNormal(np.log(0.001), 0.5)
    r = dist.LogNormal(np.log(0.005), 0.5)

    def initial(self) -> Any:
        return [dist.Normal(0, 0.5), dist.Normal(0, 0.005), dist.Normal(0.4, 0.3), dist.Normal(-0.05, 0.01)]

    def transition(self, x: Any) -> Any:
        return _accelerated(x, *(self.q * phmc.draw(dist.Normal()) for _ in range(2)))

    def observation(self, x: Any) -> Any:
        return dist.Normal(_arctangent(x[2] / x[0]), self.r)


class Track(phmc.Model):
    """Integrated Brownian motion in a plane, seen `dt` apart with Student-t errors of scale tau * size."""

    sigma = dist.HalfNormal(5)
    tau = dist.HalfNormal(5)
    nu = dist.Gamma(2, 0.3)
    dt = phmc.Covariate()
    size = phmc.Covariate()

    def initial(self) -> Any:
        return [dist.Normal(0, 5), dist.Normal(0, 2), dist.Normal(0, 5), dist.Normal(0, 2)]

    def transition(self, x: Any) -> Any:
        east, east_speed, north, north_speed = x
        speed, both, place = (self.sigma**2 * self.dt**power / power for power in (1, 2, 3))
        return dist.MvNormal(
            [east + self.dt * east_speed, east_speed, north + self.dt * north_speed, north_speed],
            [[place, both, 0, 0], [both, speed, 0, 0], [0, 0, place, both], [0, 0, both, speed]],
        )

    def observation(self, x: Any) -> Any:
        scale = self.tau * self.size
        return [dist.StudentT(self.nu, x[0], scale), dist.StudentT(self.nu, x[2], scale)]


MODELS: dict[str, Any] = {
    "measles": Measles,
    "lynx_hare": LynxHare,
    "lorenz": Lorenz,
    "bearings": Bearings,
    "track": Track,
    "city": lambda: phmc.models.SEIR(100_000, infected=20, substeps=4),
}
# Where the filters are compared: He, Ionides and King's estimates for London, a point in lynx_hare's
# posterior, and the values that the other series are simulated from.
PARAMS: dict[str, dict[str, Any]] = {
    "measles": {
        "R0": 56.8,
        "sigma": 28.9,
        "gamma": 30.4,
        "rho": 0.488,
        "amplitude": 0.554,
        "cohort": 0.557,
        "alpha": 0.976,
        "iota": 2.9,
        "psi": 0.116,
        "sigmaSE": 0.0878,
        "S_0": 0.0297,
        "E_0": 5.17e-5,
        "I_0": 5.14e-5,
    },
    "lynx_hare": {
        "alpha": 0.56,
        "gamma": 0.78,
        "beta": 0.0275,
        "delta": 0.0236,
        "tau": 0.17,
        "sigma": [0.1, 0.1],
    },
    "lorenz": {"s": 10, "r": 28, "b": 8 / 3, "noise": 1},
    "bearings": {"q": 0.001, "r": 0.005},
    "track": {"sigma": 0.3, "tau": 0.15, "nu": 2},
    "city": {"beta": 0.9, "sigma": 0.4, "gamma": 0.35, "rho": 0.6, "dispersion": 200},
}
# Thousands of pelts that the Hudson's Bay Company collected each year from 1900 to 1920: hare, then lynx.
PELTS = """
30.0 47.2 70.2 77.4 36.3 20.6 18.1 21.4 22.0 25.4 27.1 40.3 57.0 76.6 52.3 19.5 11.2  7.6 14.6 16.2 24.7
 4.0  6.1  9.8 35.2 59.4 41.7 19.0 13.0  8.3  9.1  7.4  8.0 12.3 19.5 45.7 51.1 29.7 15.8  9.7 10.1  8.6
"""


def series(name: str) -> tuple[np.ndarray, dict[str, list[float]] | None]:
    """The observations and covariates of a problem that has no file."""
    rng, params, covariates = np.random.default_rng(1), PARAMS[name], None
    if name == "lynx_hare":
        return np.array(PELTS.split(), dtype=float).reshape(2, -1).T, None
    if name == "bearings":  # from the paper's starting point, not from a draw of the first state
        states = [[-0.05, 0.001, 0.7, -0.055]]
        for acceleration in rng.normal(0, params["q"], (24, 2)):
            states.append(_accelerated(states[-1], *acceleration))
        east, _, north, _ = np.transpose(states[:-1])
        return rng.normal(np.arctan(north / east), params["r"]), None
    steps = {"lorenz": 100, "track": 200, "city": 70}[name]
    if name == "track":
        gaps, sizes = rng.exponential(3, steps) + 0.1, rng.choice([1, 1.5, 3.7, 14, 44], steps)
        covariates = {"dt": gaps.tolist(), "size": sizes.tolist()}
    return phmc.simulate(MODELS[name](), params, steps, seed=1, covariates=covariates).y, covariates


def build(problem: dict[str, Any]) -> tuple[phmc.Model, dict[str, Any]]:
    return MODELS[problem["name"]](), {"y": np.array(problem["y"]), "covariates": problem["covariates"]}
