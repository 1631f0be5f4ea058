"""What the user's `sampler=` argument settles, and what it leaves open to tuning."""

from dataclasses import dataclass

from phmc.inference.samplers import GradientSampler, Sampler

_DENSE_UP_TO = 400  # parameters; a dense mass matrix costs their square at each step


@dataclass(frozen=True)
class Request:
    """The defaults are those of the default call. None leaves a setting to be tuned."""

    gradient: bool = True  # whether the chains may move along a gradient
    walk: bool = True  # whether they may move without one
    jumps: bool = True  # whether independent proposals are mixed in
    particles: int | None = None
    proposal: str | None = None
    score: str | None = None
    mass: str = "dense"
    needs_modes: bool = True  # for the chains' starts, their first step size or their mass matrix

    @property
    def allows_approximation(self) -> bool:
        """Whether the likelihood may come from the Gaussian approximation of the states alone."""
        return not self.particles and self.proposal != "bootstrap" and self.score in (None, "laplace")


def request_of(sampler: Sampler | None, parameters: int, has_init: bool) -> Request:
    """Read a sampler's settings. This is the one place where one setting implies another."""
    mass = "dense" if parameters <= _DENSE_UP_TO else "diagonal"
    if sampler is None:
        return Request(mass=mass)
    mass = sampler.mass or ("identity" if sampler.step_size else mass)
    proposal = sampler.proposal or ("bootstrap" if sampler.particles else None)
    gradient = isinstance(sampler, GradientSampler)
    return Request(
        gradient=gradient,
        walk=not gradient,
        jumps=bool(sampler.jumps),
        particles=sampler.particles,
        proposal=proposal,
        # The bootstrap proposal rules the Gaussian approximation out, and its gradient with it.
        score=sampler._score() or ("auto" if gradient and proposal == "bootstrap" else None),
        mass=mass,
        needs_modes=not (has_init and sampler.step_size and mass == "identity"),
    )
