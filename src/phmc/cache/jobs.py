"""Define a job, and the plan that holds all the jobs and gives each its key and its file."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from phmc.cache.keys import code_of, derive_seed, make_key
from phmc.errors import InputError

Needs = Mapping[str, "Job | Sequence[Job]"]


@dataclass(frozen=True, eq=False)
class Job:
    """One call of `step(spec, inputs, folder)`, stored as `<name>.<key>.npz`.

    name: `rule/case`; or a bare name, which is also a target, for a job with `outputs`.
    step: `module:function`. It returns a mapping of arrays.
    spec: every setting and seed, as JSON values.
    needs, files: upstream jobs and paths, which reach the step in `inputs` under the same labels.
    outputs: files with stable names. The step writes each into `folder`, under its last component.
    code: further `module:function` names that the step loads by name, so that the key covers them.
    opening: changes to `spec` under which the step computes only the start of each array. With them,
        `phmc.cache.replay` can check a stored result and move it to a new key; not in the key.
    tolerance: a relative error, for a cheap result that long runs start from and whose last digits are only
        rounding. A replay recomputes all of it, and keeps the stored one if they agree; not in the key.
    seconds, megabytes: what the job takes on one core, for a cluster's scheduler; not in the key.
    """

    name: str
    step: str
    spec: Mapping[str, Any] = field(default_factory=dict)
    needs: Needs = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    outputs: Sequence[str] = ()
    code: Sequence[str] = ()
    seconds: float = 10
    megabytes: int = 300
    opening: Mapping[str, Any] = field(default_factory=dict)
    tolerance: float = 0

    @property
    def rule(self) -> str:
        return self.name.partition("/")[0]

    @property
    def replayable(self) -> bool:
        return bool(self.opening or self.tolerance)

    @property
    def minutes(self) -> int:
        """The job's time limit, which allows for a slower processor and for compiling with an empty cache."""
        return math.ceil(5 + 4 * self.seconds / 60)

    def parents(self) -> Iterator["Job"]:
        for need in self.needs.values():
            yield from [need] if isinstance(need, Job) else need

    def ancestors(self) -> list["Job"]:
        return list(dict.fromkeys(job for parent in self.parents() for job in (*parent.ancestors(), parent)))


def _each_need(job: Job, describe: Callable[[Job], str]) -> dict[str, str | list[str]]:
    return {
        label: describe(need) if isinstance(need, Job) else [describe(one) for one in need]
        for label, need in job.needs.items()
    }


class Plan:
    """All the jobs of one config. The workflow makes a rule for each `Job.rule` in it."""

    def __init__(self, folder: str, seed: int) -> None:
        self.folder = Path(folder).as_posix()
        self.jobs: dict[str, Job] = {}
        self._seed = seed
        self._code = cache(code_of)
        self._keys: dict[Job, str] = {}

    def add(self, job: Job) -> Job:
        if job.name in self.jobs:
            raise InputError(f"two jobs are named {job.name!r}; list each setting once")
        if ("/" in job.name) == bool(job.outputs):
            raise InputError(f"name job {job.name!r} as 'rule/case', or with no slash if it has outputs")
        self.jobs[job.name] = job
        return job

    def add_figure(self, name: str, table: str, plot: str, needs: Needs, **spec: Any) -> Job:
        """Add a job that writes `figures/<name>.csv` from `table(spec, inputs)`, and plots it as PDF and PNG.

        `table` and `plot` are `module:function` names, and the plot is drawn by `plot(table, spec)`.
        """
        outputs = [f"{self.folder}/figures/{name}.{kind}" for kind in ("pdf", "png", "csv")]
        spec |= {"name": name, "table": table, "plot": plot}
        step = "phmc.cache.figure:run"
        return self.add(Job(name, step, spec, needs, outputs=outputs, code=(table, plot)))

    def seed(self, *labels: str | int) -> int:
        return derive_seed(self._seed, *labels)

    def key(self, job: Job) -> str:
        if job not in self._keys:
            code = self._code((job.step, *job.code))
            self._keys[job] = make_key(job.step, job.spec, _each_need(job, self.key), job.files, code)
        return self._keys[job]

    def path(self, job: Job) -> str:
        """Return the path of the job's result.

        For a job with `outputs` this file is only a stamp, which records the key that they were made under.
        """
        return f"{self.folder}/{'built/' if job.outputs else ''}{job.name}.{self.key(job)}.npz"

    def paths(self, *rules: str) -> list[str]:
        """Return the files of the jobs of these rules, or of all jobs if no rule is given."""
        jobs = [job for job in self.jobs.values() if not rules or job.rule in rules]
        return [path for job in jobs for path in (self.path(job), *job.outputs)]

    def inputs(self, job: Job) -> list[str]:
        made = [path for parent in job.parents() for path in (self.path(parent), *parent.outputs)]
        return [*made, *job.files.values()]

    def request(self, job: Job) -> dict[str, Any]:
        """Return all that `phmc.cache.runner` needs to run the job, as JSON values."""
        plain = {name: getattr(job, name) for name in ("name", "step", "spec", "files", "outputs", "code")}
        places = {"path": self.path(job), "scratch": f"{self.folder}/unfinished"}
        return {**plain, **places, "needs": _each_need(job, self.path)}
