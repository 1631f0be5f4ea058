import subprocess
import sys

import numpy as np
import pytest
import yaml
from workflow_tools import TINY, config

from phmc import dist, models
from phmc.cache import runner
from phmc.cache.keys import code_of
from phmc.cache.results import differences, load
from phmc.errors import InputError
from phmc.experiments.chains import step as chains
from phmc.experiments.plan import paper_plan
from phmc.inference.fixed import run_fixed


def test_the_chain_step_stores_what_the_engine_gives_however_chains_are_grouped(tmp_path):
    plan = paper_plan(config(TINY, {"results": str(tmp_path), "dimension": {"kappa_prior_sd": 0.5}}))
    job = plan.jobs["dimension/phmc-d2.chains0-1"]
    for step in (*job.ancestors(), job):
        runner.run(plan.request(step))
    together = load(plan.path(job))
    inputs = {label: load(plan.path(need)) for label, need in job.needs.items()}

    seed = job.spec["seeds"][1]
    alone = chains.run({**job.spec, "chains": [1], "seeds": [seed]}, inputs, tmp_path)
    assert not differences(alone, {name: array[1:] for name, array in together.items()})

    model = models.ShiftedGaussian(d=2, kappa=dist.Normal(0, 0.5, shape=2))
    init = {name: values[1] for name, values in inputs["starts"].items()}
    chain = run_fixed(model, inputs["data"]["y"], **job.spec["sampler"], init=init, iterations=60, seed=seed)
    assert chain.stats["accepted"].any()
    np.testing.assert_array_equal(alone["accepted"][0], chain.stats["accepted"])
    np.testing.assert_array_equal(
        alone["kappa_mean"][0], chain.params["kappa"].mean(axis=1).astype(np.float32)
    )


def test_the_key_of_a_chain_job_covers_every_module_that_it_loads():
    script = "import sys, phmc.experiments.chains.step; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    code = code_of(["phmc.experiments.chains.step:run"])
    assert {name for name in loaded if name.startswith("phmc.")} <= set(code.source)
    assert set(code.pins).isdisjoint({"pandas", "xarray", "matplotlib"})


def read_counts(folder, options):
    (folder / "rides.csv").write_text("day,a,b\n2013-09-01,1,5\n2013-09-02,2,6\n2013-09-04,3,7\n")
    counts = {"file": str(folder / "rides.csv"), "read": yaml.safe_load(options)}
    plan = paper_plan(config({"results": str(folder), "counts": counts}))
    runner.run(plan.request(plan.jobs["data/counts"]))
    return load(plan.path(plan.jobs["data/counts"]))


def test_a_users_counts_are_read_with_the_options_as_yaml_gives_them(tmp_path):
    result = read_counts(tmp_path, "{column: a+b, start: 2013-09-02, period: day}")
    np.testing.assert_array_equal(result["y"], [8, np.nan, 10])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("{colum: a}", "no option 'colum'"),
        ("{column: [a, b]}", "one series"),
        ("{column: a, covariates: [b]}", "one series"),
    ],
)
def test_options_that_the_application_cannot_follow_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read_counts(tmp_path, options)
