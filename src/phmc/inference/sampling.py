"""Draw from the posterior of a model's parameters and states."""

import json
import os
import platform
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from phmc import checks
from phmc.errors import CheckpointError, InputError, SamplingWarning
from phmc.inference.chains import Chains, Layout
from phmc.inference.degenerate import no_variation
from phmc.inference.fit import build_fit
from phmc.inference.identity import identity_of
from phmc.inference.mode import require_parameters
from phmc.inference.plan import Plan
from phmc.inference.problem import Array, Problem
from phmc.inference.samplers import NUTS, PHMC, PMMH, Sampler
from phmc.inference.tuning import make_plan
from phmc.language.fingerprint import fingerprint
from phmc.language.model import Model
from phmc.mcmc.checkpoint import Checkpoint, open_checkpoint, stored_identity
from phmc.mcmc.driver import run_chains
from phmc.pointwise import marked
from phmc.progress import shown, stage


@cache
def _versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        **{name: version(name) for name in ("phmc", "numpy", "scipy", "numba")},
    }


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _checked_sampler(problem: Problem, sampler: Any, stored: Mapping[str, Any]) -> Sampler:
    """`stored` identifies a checkpoint, which may be of a time when such a model had no other default."""
    obstacle = problem.score_obstacle
    if sampler is None and obstacle and (not problem.is_smooth or stored.get("sampler") == "PMMH"):
        message = f"The score formula does not hold: {obstacle}. Using phmc.PMMH(), which needs none."
        warnings.warn(message, SamplingWarning, stacklevel=3)
        return PMMH()
    if sampler is not None and not isinstance(sampler, NUTS | PHMC | PMMH):
        raise InputError(f"sampler must be phmc.NUTS(), phmc.PHMC() or phmc.PMMH(), not {sampler!r}")
    return sampler or NUTS()


def _checked_inits(problem: Problem, init: Any, chains: int) -> list[Array] | None:
    if init is None:
        return None
    each = init if isinstance(init, list | tuple) else [init] * chains
    if len(each) != chains:
        raise InputError(
            f"init has {len(each)} starts for {chains} chains; give one for each, or one for all"
        )
    return [problem.parameters.flatten(start, "init", ends=False) for start in each]


def _plan(
    problem: Problem,
    sampler: Sampler,
    inits: list[Array] | None,
    seed: int,
    store: Checkpoint | None,
    chooses: bool,
) -> Plan:
    if store and (arrays := store.load("plan")):
        plan, program = Plan.from_arrays(arrays), problem.program
        if plan.guide and not (program.has_gaussian_states or program.linear):
            raise CheckpointError(
                f"the checkpoint {store.folder} took this model's transition for linear, which it is not, "
                "so its draws are not the posterior's. It was left untouched; choose another folder"
            )
        return plan
    plan = make_plan(
        problem, sampler, list(map(problem.parameters.unconstrained, inits or [])), seed, chooses
    )
    if store:
        store.save("plan", plan.arrays())
    return plan


def _run(chains: Chains, cores: int, store: Checkpoint | None, progress: bool) -> bool:
    """Returns whether Ctrl-C cut the run short after its first draws."""
    runners = chains.runners
    stage("" if progress else "sampling")  # the bar takes the line over
    with tqdm(
        total=sum(runner.rows for runner in runners), desc="sampling", unit="draw", disable=not progress
    ) as bar:

        def tick() -> None:
            bar.update(sum(runner.sweep.done for runner in runners) - bar.n)

        try:
            run_chains(runners, chains.start, cores=cores, stop=chains.stop, checkpoint=store, tick=tick)
        except KeyboardInterrupt:
            if all(runner.sweep.done <= runner.sweep.warmup for runner in runners):
                raise
            return True
    return False


def _tuned(plan: Plan, chains: Chains) -> dict[str, Any]:
    factors = [runner.factor for runner in chains.runners]
    return {
        "method": plan.method,
        **plan.choices(),
        "step_size": [runner.chain.step_size for runner in chains.runners],
        "inverse_mass": [(f @ f.T if f.ndim == 2 else f**2).tolist() for f in factors],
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

    Each chain runs `warmup` iterations (500, or 2,000 for PMMH), then keeps `draws`, one from every `thin`
    iterations. Chains start near the modes, or at `init`: one mapping, or one for each. `states=False`
    stores only the last state, and `thin_states` the whole path for every so many draws. One `seed` gives the
    same draws on any number of `cores`.

    With `checkpoint`, a folder, the run is saved as it goes: the same call carries on, and a larger `draws`
    extends it. Ctrl-C returns the draws so far. Signs of trouble are raised as `SamplingWarning`.
    """
    began, problem = time.perf_counter(), Problem(model, y, covariates)
    require_parameters(problem)
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}")
    folder = None if checkpoint is None else Path(checkpoint)
    stored = (stored_identity(folder) if folder else None) or {}
    given, sampler = sampler, _checked_sampler(problem, sampler, stored)
    layout = Layout(
        chains=checks.whole("chains", chains, 1),
        draws=checks.whole("draws", draws, 1),
        warmup=sampler._warmup if warmup is None else checks.whole("warmup", warmup, 0),
        thin=checks.whole("thin", thin, 1),
        states=bool(states),
        thin_states=int(thin_states) if checks.whole("thin_states", thin_states, 1) > 1 and states else None,
    )
    cores = min(layout.chains, _available_cores() if cores is None else checks.whole("cores", cores, 1))
    layout.check_memory(problem, sampler.particles, history=False)
    inits = _checked_inits(problem, init, layout.chains)
    seed = checks.chosen_seed(stored.get("seed") if seed is None else seed)
    settings = {"sampler": type(sampler).__name__, **sampler._settings(), **vars(layout)}
    identity = {name: value for name, value in settings.items() if name != "draws"}
    identity |= {"seed": seed, "init": [float(x) for start in inits or [] for x in start]}
    early = [problem.structure.contradiction] if problem.structure.contradiction else []
    if constant := no_variation(problem.series.y):
        early.append(
            f"{constant}. A fit can say little that its priors do not; check that this is the right series."
        )
        warnings.warn(early[-1], SamplingWarning, stacklevel=2)
    # Threaded linear algebra could change a last digit with the number of cores, and so every later draw.
    with (
        shown("preparing", wanted=progress),
        threadpool_limits(1),
        open_checkpoint(folder, identity_of(problem, stored) | identity)
        if folder
        else nullcontext() as store,
    ):
        plan = _plan(problem, sampler, inits, seed, store, chooses=given is None)
        stage("starting the chains")
        built = Chains(problem, sampler, plan, layout, inits, seed)
        tuned_at = time.perf_counter()
        interrupted = _run(built, cores, store, progress)
    seconds = {"tuning_seconds": tuned_at - began, "sampling_seconds": time.perf_counter() - tuned_at}
    fit, tuning = build_fit(problem, y, built.runners, sampler.transform, layout.states), _tuned(plan, built)
    fit.attrs["model"] = type(model).__name__
    if interrupted:
        sizes = fit["posterior"].sizes
        notes = [
            f"Interrupted: the fit has {sizes['chain']} chains of {sizes['draw']} draws, and was not checked."
        ]
    else:
        from phmc.inference.diagnostics import Run, diagnose  # slow to import, and sampling need not wait

        with shown("checking the chains", wanted=progress):
            measured, notes = diagnose(Run(problem, plan, given, fit, layout.thin, seed), bool(constant))
        tuning |= measured
    notes = [*plan.warnings, *notes]
    if exact_lost := isinstance(sampler, PHMC) and sampler.refresh:
        notes.append(
            "refresh=True is approximate: these draws do not have the posterior as their limit. Leave it out."
        )
    records = {"settings": settings, "tuning": tuning, "versions": _versions(), "warnings": early + notes}
    records["fingerprint"] = fingerprint(problem.model, problem.trace) | {"scales": problem.scales}
    records["priors"] = {name: repr(getattr(problem.model, name)) for name in problem.parameters.shapes}
    fit.attrs |= {
        "seed": seed if seed < 2**63 else str(seed),
        "exact": int(not exact_lost),
        "interrupted": int(interrupted),
        **{name: json.dumps(record) for name, record in records.items()},
        **seconds,
    }
    for note in notes:
        warnings.warn(note, SamplingWarning, stacklevel=2)
    return marked(fit)
