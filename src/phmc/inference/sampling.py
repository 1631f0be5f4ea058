"""Draw from the posterior of a model's parameters and states."""

import json
import os
import platform
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from phmc import checks
from phmc.errors import CheckpointError, InputError, warn
from phmc.inference import stored
from phmc.inference.chains import Chains, Layout
from phmc.inference.degenerate import no_variation
from phmc.inference.fit import build_fit
from phmc.inference.identity import identity_of
from phmc.inference.mode import require_parameters
from phmc.inference.problem import Array, Problem
from phmc.inference.request import request_of
from phmc.inference.samplers import NUTS, PMMH, GradientSampler, Sampler
from phmc.inference.tuning import Tuning, tune
from phmc.language.fingerprint import fingerprint
from phmc.language.model import Model
from phmc.mcmc.checkpoint import Checkpoint, open_checkpoint, stored_identity
from phmc.mcmc.driver import run_chains
from phmc.pointwise import marked
from phmc.progress import shown, stage
from phmc.smc.filter import filter_memory

_APPROXIMATE = (
    "refresh=True is approximate: these draws do not have the posterior as their limit. Leave it out."
)


@cache
def _versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        **{name: version(name) for name in ("phmc", "numpy", "scipy", "numba")},
    }


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _checked_inits(problem: Problem, init: Any, chains: int) -> list[Array]:
    each = [] if init is None else init if isinstance(init, list | tuple) else [init] * chains
    if init is not None and len(each) != chains:
        raise InputError(
            f"init has {len(each)} starts for {chains} chains; give one for each, or one for all"
        )
    return [problem.parameters.flatten(start, "init", ends=False) for start in each]


def _early_warnings(problem: Problem, sampler: Sampler | None) -> list[str]:
    """Raise the warnings that need no draws, and return those that the fit keeps."""
    structure = problem.structure
    if sampler is None and structure.score_obstacle and not structure.suits_laplace:
        warn(
            f"The score formula does not hold: {structure.score_obstacle}. "
            "Using phmc.PMMH(), which needs none."
        )
    kept = [structure.contradiction] if structure.contradiction else []
    if constant := no_variation(problem.series.y):
        kept.append(
            f"{constant}. A fit can say little that its priors do not; check that this is the right series."
        )
        warn(kept[-1])
    return kept


def _settings(sampler: Sampler, layout: Layout) -> dict[str, Any]:
    return {"sampler": type(sampler).__name__, **sampler._settings(), **vars(layout)}


def _call_identity(
    problem: Problem, sampler: Sampler | None, layout: Layout, before: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the settings that a checkpoint must share with this call. `before` is its own identity.

    The default call has not yet chosen its sampler, and is recorded as `NUTS()`. Checkpoints of formats 1 and
    2 record it as `PMMH()` if the model has no score.
    """
    as_walk = before.get("sampler") == "PMMH" and problem.structure.score_obstacle
    identity = _settings(sampler or (PMMH() if as_walk else NUTS()), layout)
    del identity["draws"]  # a run may be extended
    if before and None in (layout.warmup, before.get("warmup")):  # `_warmup` checks a number against a None
        identity["warmup"] = before.get("warmup")
    return identity


def _tuning(
    problem: Problem, sampler: Sampler | None, inits: list[Array], seed: int, store: Checkpoint | None
) -> Tuning:
    """Return the tuning that the checkpoint holds; or else tune, and store the result."""
    if store and (arrays := store.load("plan")):
        return stored.from_arrays(problem, arrays)
    request = request_of(sampler, problem.parameters.size, has_init=bool(inits))
    tuning = tune(problem, request, [problem.parameters.unconstrained(theta) for theta in inits], seed)
    if store:
        store.save("plan", stored.to_arrays(tuning))
    return tuning


def _warmup(tuning: Tuning, given: int | None, before: Mapping[str, Any]) -> int:
    """Return the checkpoint's number of warm-up iterations, or else the user's, or else the strategy's."""
    chosen = before.get("warmup", given)
    warmup = tuning.strategy.warmup if chosen is None else chosen
    if given not in (None, warmup):
        raise CheckpointError(
            f"the checkpoint was made with other warmup ({warmup} there, {given} here), and was left "
            "untouched; repeat the call that made it, or choose another folder"
        )
    return warmup


def _sampler_that_runs(tuning: Tuning, given: Sampler | None) -> Sampler:
    """Return the user's sampler if its moves are the strategy's, or else the strategy's own."""
    own = tuning.strategy.sampler(jumps=bool(tuning.strategy.jumps) or None)
    return given if given and isinstance(given, GradientSampler) == isinstance(own, GradientSampler) else own


def _run(chains: Chains, cores: int, store: Checkpoint | None, progress: bool) -> bool:
    """Run the chains, and return whether Ctrl-C cut the run short after its first draws."""
    runners = chains.runners
    stage("" if progress else "sampling")  # the bar takes the line over
    with tqdm(
        total=sum(runner.rows for runner in runners), desc="sampling", unit="draw", disable=not progress
    ) as bar:

        def tick() -> None:
            bar.update(sum(runner.loop.done for runner in runners) - bar.n)

        try:
            run_chains(runners, chains.start, cores=cores, stop=chains.stop, checkpoint=store, tick=tick)
        except KeyboardInterrupt:
            if all(runner.loop.done <= runner.loop.warmup for runner in runners):
                raise
            return True
    return False


def _after_warm_up(chains: Chains) -> dict[str, Any]:
    factors = [runner.factor for runner in chains.runners]
    return {
        "step_size": [runner.chain.step_size for runner in chains.runners],
        "inverse_mass": [(f @ f.T if f.ndim == 2 else f**2).tolist() for f in factors],
    }


def _provenance(problem: Problem) -> dict[str, Any]:
    return {
        "versions": _versions(),
        "fingerprint": fingerprint(problem.model, problem.trace) | {"scales": problem.scales},
        "priors": {name: repr(getattr(problem.model, name)) for name in problem.parameters.shapes},
    }


def sample(
    model: Model,
    y: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    sampler: Sampler | None = None,
    chains: int = 4,
    draws: int = 2000,
    warmup: int | None = None,
    thin: int = 1,
    init: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    seed: int | None = None,
    cores: int | None = None,
    states: bool = True,
    thin_states: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> xr.DataTree:
    """Sample the exact posterior; with no `sampler`, by whichever moves are quickest for it, all tuned.

    Each chain runs `warmup` iterations (500, or 2,000 for a random walk), then keeps `draws`, one from every
    `thin` iterations. Chains start near the modes, or at `init`: one mapping, or one for each. `states=False`
    stores only the last state, and `thin_states` the whole path for every so many draws. One `seed` gives the
    same draws on any number of `cores`.

    With `checkpoint`, a folder, the run is saved as it goes: the same call carries on, and a larger `draws`
    extends it. Ctrl-C returns the draws so far. Signs of trouble are raised as `SamplingWarning`.
    """
    began, problem = time.perf_counter(), Problem(model, y, covariates)
    require_parameters(problem)
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}")
    if sampler is not None and not isinstance(sampler, Sampler):
        raise InputError(f"sampler must be phmc.NUTS(), phmc.PHMC() or phmc.PMMH(), not {sampler!r}")
    folder = None if checkpoint is None else Path(checkpoint)
    before = (stored_identity(folder) if folder else None) or {}
    layout = Layout(
        chains=checks.whole("chains", chains, 1),
        draws=checks.whole("draws", draws, 1),
        warmup=None if warmup is None else checks.whole("warmup", warmup, 0),
        thin=checks.whole("thin", thin, 1),
        states=bool(states),
        thin_states=int(thin_states) if checks.whole("thin_states", thin_states, 1) > 1 and states else None,
    )
    cores = min(layout.chains, _available_cores() if cores is None else checks.whole("cores", cores, 1))
    particles = sampler.particles if sampler else None
    filter_bytes = filter_memory(problem.program, problem.series.steps, particles, states) if particles else 0
    layout.check_memory(problem, filter_bytes)
    inits = _checked_inits(problem, init, layout.chains)
    seed = checks.chosen_seed(before.get("seed") if seed is None else seed)
    identity = _call_identity(problem, sampler, layout, before)
    identity |= {"seed": seed, "init": [float(x) for start in inits for x in start]}
    early = _early_warnings(problem, sampler)
    # Threaded linear algebra could change a last digit with the number of cores, and so every later draw.
    with (
        shown("preparing", wanted=progress),
        threadpool_limits(1),
        open_checkpoint(folder, identity_of(problem, before) | identity)
        if folder
        else nullcontext() as store,
    ):
        tuning = _tuning(problem, sampler, inits, seed, store)
        layout = replace(layout, warmup=_warmup(tuning, layout.warmup, before))
        sampler = _sampler_that_runs(tuning, sampler)
        stage("starting the chains")
        built = Chains(tuning, sampler, layout, inits, seed)
        tuned_at = time.perf_counter()
        interrupted = _run(built, cores, store, progress)
    seconds = {"tuning_seconds": tuned_at - began, "sampling_seconds": time.perf_counter() - tuned_at}
    fit = build_fit(problem, y, built.runners, sampler.transform, layout.states)
    fit.attrs["model"] = type(model).__name__
    if interrupted:
        sizes, measured = fit["posterior"].sizes, dict[str, Any]()
        notes = [
            f"Interrupted: the fit has {sizes['chain']} chains of {sizes['draw']} draws, and was not checked."
        ]
    else:
        from phmc.inference.diagnostics import Run, diagnose  # slow to import, and sampling need not wait

        with shown("checking the chains", wanted=progress):
            measured, notes = diagnose(Run(tuning.strategy, sampler, fit, layout.thin, seed))
    approximate = getattr(sampler, "refresh", False)
    notes = [*tuning.warnings, *notes, *[_APPROXIMATE] * approximate]
    records = {
        "settings": _settings(sampler, layout),
        "tuning": tuning.settings() | _after_warm_up(built) | measured,
        "warnings": early + notes,
        **_provenance(problem),
    }
    fit.attrs |= {
        "seed": seed if seed < 2**63 else str(seed),
        "exact": int(not approximate),
        "interrupted": int(interrupted),
        **{name: json.dumps(record) for name, record in records.items()},
        **seconds,
    }
    for note in notes:
        warn(note)
    return marked(fit)
