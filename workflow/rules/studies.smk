"""Four studies that the paper lacks. Each reuses the paper's own chains where they answer its question."""

from phmc.experiments.chain_jobs import add_chains
from phmc.experiments.jobs import Job
from phmc.experiments.paper import POISSON, VARIANTS

STUDIES = config["studies"]
BURN_IN = config["chains"]["burn_in"]


def add_study(name, needs, **spec):
    PLAN.add_figure(name, f"phmc.experiments.studies.{name}:table", f"phmc.plots.studies.{name}:draw", needs, **spec)


def add_posterior(data):
    needs = {"data": PLAN.jobs[f"data/{data}"]}
    return PLAN.add(Job(f"posterior/{data}", "phmc.experiments.studies.posterior:run", needs=needs))


def add_tuned(case, model, data, calls):
    """The default call, and `calls`."""
    calls = {"default": {"sizes": {}}, **calls}
    spec = {"model": model, "calls": {k: call | {"seed": PLAN.seed("tuned", case, k)} for k, call in calls.items()}}
    job = Job(f"tuned/{case}", "phmc.experiments.studies.tuned:run", spec, {"data": PLAN.jobs[data]}, seconds=90)
    return PLAN.add(job)


def add_again(name, like, chains, keep_every, **changes):
    """More chains of the kind that the job `like` runs."""
    same = {key: like.spec[key] for key in ("model", "iterations")} | like.needs
    sampler = like.spec["sampler"] | changes
    return add_chains(PLAN, f"repeats/{name}", sampler=sampler, chains=chains, keep_every=keep_every, **same)


def add_exactness(few_particles):
    """Figure 2's chains, and the same with fewer particles than the paper tries."""
    cells, runs = dict(PLAN.jobs["fig2"].needs), config["chains"]
    first = next(iter(cells.values()))[0]
    for variant, refresh in VARIANTS.items():
        for particles in sorted({*few_particles} - {*config["acceptance"]["particles"]}):
            name = f"{variant}-n{particles}"
            cells[name] = add_again(name, first, runs["count"], runs["thin"], refresh=refresh, particles=particles)
    add_study("exactness", {**cells, "posterior": add_posterior("poisson")}, burn_in=BURN_IN)


def add_scores(section):
    spec = {name: section[name] for name in ("lengths", "particles", "runs")}
    spec |= {"model": POISSON, "params": config["poisson"]["params"], "scores": ["path", "shrinkage", "fast"]}
    spec["seeds"] = [PLAN.seed("scores", series) for series in range(section["series"])]
    return PLAN.add(Job("scores/poisson", "phmc.experiments.studies.scores:run", spec, seconds=150))


def add_efficiency(section):
    """PHMC and PMMH are tuned on the paper's filter and score, so that only their moves differ."""
    calls = {
        "PHMC": {"sampler": "PHMC", "options": {"proposal": "bootstrap", "score": "fast"}, "sizes": section["phmc"]},
        "PMMH": {"sampler": "PMMH", "options": {"proposal": "bootstrap"}, "sizes": section["pmmh"]},
    }
    cells = PLAN.jobs["fig4"].needs
    models = {d: cells[f"dimension/pmmh-d{d}"][0].spec["model"] for d in config["dimension"]["d"]}
    tuned = [add_tuned(f"gaussian-d{d}", model, "data/gaussian", calls) for d, model in models.items()]
    add_study("efficiency", {**cells, "tuned": tuned}, burn_in=BURN_IN)


def add_convergence(repeats):
    """The application's one chain is run again with other seeds, which shows what one such chain is worth."""
    figure = PLAN.jobs["fig5"]
    needs = {"posterior": add_posterior("counts"), "tuned": add_tuned("counts", POISSON, "data/counts", {})}
    for variant in VARIANTS:
        chain = figure.needs[variant]
        needs[variant] = chain
        needs[f"{variant} again"] = add_again(f"{variant}-counts", chain[0], repeats, figure.spec["thin"])
    add_study("convergence", needs, **{name: figure.spec[name] for name in ("burn_in", "thin", "data")})


add_exactness(STUDIES["few_particles"])
add_study("growth", {"scores": add_scores(STUDIES["scores"])})
add_efficiency(STUDIES["efficiency"])
add_convergence(STUDIES["repeats"])
