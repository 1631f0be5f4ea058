"""The config, the plan made from it, and the helpers of the other files."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version, validate

min_version("9.0")

# Keys are made from this checkout's source, so that is what runs, whichever phmc is installed.
CHECKOUT = Path(workflow.basedir)
sys.path.insert(0, str(CHECKOUT / "src"))

from phmc.cache import store
from phmc.cache.keys import KEY_PATTERN
from phmc.experiments.plan import paper_plan

ENVIRONMENT = CHECKOUT / "envs/environment.yaml"
USE_CONDA = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)
PYTHON = shlex.join(["env", f"PYTHONPATH={CHECKOUT / 'src'}", "python" if USE_CONDA else sys.executable])


configfile: CHECKOUT / "workflow/config/fairness.yaml"
configfile: CHECKOUT / "workflow/config/paper.yaml"


if config["size"] == "quick":

    configfile: CHECKOUT / "workflow/config/quick.yaml"


validate(config, CHECKOUT / "workflow/schemas/config.yaml", set_default=False)
PLAN = paper_plan(config)


def planned(kind, describe):
    """A function of the wildcards, which gives `describe(job)` for the job that they name."""

    def lookup(wildcards):
        if kind in PLAN.jobs:
            return describe(PLAN.jobs[kind])
        job = PLAN.jobs.get(f"{kind}/{wildcards.case}")
        if job is None or PLAN.key(job) != wildcards.key:
            raise WorkflowError(f"{kind}/{wildcards.case}.{wildcards.key} is stale; ask for a target by name")
        return describe(job)

    return lookup


def outputs_of(kind):
    """A pattern for keyed results; or one job's stamp and its files with stable names."""
    if kind not in PLAN.jobs:
        return [f"{PLAN.folder}/{kind}/{{case}}.{{key,{KEY_PATTERN}}}.npz"]
    job = PLAN.jobs[kind]
    return [PLAN.path(job), *(report(path, category=kind) for path in job.outputs)]


def log_of(kind):
    name = kind if kind in PLAN.jobs else f"{kind}/{{case}}.{{key}}"
    return f"{PLAN.folder}/logs/{name}.log"


def run_replay(cores, log):
    """The requests go by a pipe: they are too long for a command line."""
    command = f"set -o pipefail; {PYTHON} -m phmc.cache.replay {cores} 2>&1 | tee {shlex.quote(log)}"
    subprocess.run(["bash", "-c", command], input=json.dumps(store.replay_requests(PLAN)), text=True, check=True)
