"""Check whether a prior conflicts with the data, and so holds the draws away from where the data put them."""

import numpy as np

from phmc.inference.diagnostics.run import Run
from phmc.inference.problem import Array
from phmc.inference.target import repeated
from phmc.language.prior_profile import Profile, profiles_of
from phmc.native.random import generator

# How far a prior's log-density has fallen from its mode: as a normal law's has at three sds, and at six.
_STRAINED, _FAR = 4.5, 18.0
_LEAP = 25  # posterior sds: if the data are fitted better that far out, a strained prior holds the draws
_GAIN = 8.0  # the rise in the log-likelihood that counts as a far better fit
_CROWDED = 0.03  # the draws press against a prior's end if nearly all lie within this much of its mass


def _fits_better(run: Run, *thetas: Array) -> bool:
    log_likelihood = run.estimator.build(generator(run.seed, 0, 3)).log_likelihood
    here, *others = np.median(repeated(log_likelihood, np.array([run.central, *thetas]), 3), axis=1)
    return bool(max(others) > here + _GAIN)


def _pressed_end(run: Run, k: int, profile: Profile, low: float, high: float) -> float | None:
    """Return the end of parameter k's prior that its draws press against, if values past it fit better."""
    if low < profile.quantile(1 - _CROWDED) and high > profile.quantile(_CROWDED):
        return None
    draws = run.pooled[:, k]
    end = min((profile.prior.lower, profile.prior.upper), key=lambda end: abs(end - draws.mean()))
    if not abs(gap := end - draws.mean()) < 2 * draws.std():
        return None
    beyond = np.tile(run.central, (4, 1))
    beyond[:, k] = end + gap * np.array([3, 10, 30, 100])
    return end if _fits_better(run, *beyond) else None


def conflicts(run: Run) -> list[str]:
    parameters, some = run.problem.parameters, run.positions[:: len(run.positions) // 400 + 1]
    lows, middles, highs = np.quantile(some, [0.1, 0.5, 0.9], axis=0)
    profiles = profiles_of(parameters, middles)
    drops = np.concatenate([profiles[part.start].drop(middles[part]) for part, _ in parameters.priors])
    strained, outward = drops > _STRAINED, np.sign(middles - [profile.peak for profile in profiles])
    leap = parameters.unconstrained(run.central) + _LEAP * strained * outward * some.std(axis=0)
    fighting = (
        strained if strained.any() and _fits_better(run, parameters.constrained(leap)) else drops > _FAR
    )
    found = []
    for k, (label, profile) in enumerate(zip(parameters.table_labels(), profiles, strict=True)):
        if fighting[k]:
            places = np.tile(profile.quantile([[0.005], [0.995]]), parameters.size)
            ends = parameters.constrained(places)[:, k]
            sign = (
                f"it puts 99% of its mass between {ends.min():.3g} and {ends.max():.3g}, and the draws "
                f"lie around {np.median(run.pooled[:, k]):.3g}"
            )
        elif (end := _pressed_end(run, k, profile, lows[k], highs[k])) is not None:
            sign = f"the draws press against its end at {end:g}, and values past that fit far better"
        else:
            continue
        found.append(
            f"The prior of {label} fights the data: {sign}. Check the data's unit, or give a prior that "
            f"reaches further, as {run.fit.attrs['model']}({label.partition('[')[0]}=prior)."
        )
    return found[:5]
