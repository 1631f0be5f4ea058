"""Check phmc against an oracle on random programs; the exit status is 1 on a silent error or a raw exception.

An interrupted run resumes when it is given the same name, unless phmc's source or this package's has changed.
"""

import hashlib
import json
import os
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import LAST_RELEASE, ONE_THREAD, Benchmark, Row, command_line, released_source
from benchmarks.programs.tally import FAILURES, compact, tally
from benchmarks.programs.workers import judge_all


def show(seed: int) -> None:
    """Print a seed's program and every comparison."""
    from benchmarks.programs.cases import case_of
    from benchmarks.programs.judge import judge

    case = case_of(seed)
    program = case.program
    covariates = {name: values.tolist() for name, values in program.covariates.items()}
    print(program.source, f"params = {program.params}", f"covariates = {covariates}", sep="\n")
    print(f"times = {program.times.tolist()}\ny = {case.y.squeeze().tolist()}\n")
    print("Each score is multiplied by its parameter's absolute value.")
    print(json.dumps(compact(judge(case, print))))


def _digest(*folders: Path) -> str:
    paths = [path for folder in folders for path in sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def _resumed(progress: Path, digest: str) -> dict[int, Row]:
    """The whole rows that the same source has left in the progress file."""
    lines = progress.read_text().split("\n")[:-1] if progress.exists() else []
    rows = [json.loads(line) for line in lines[1:]] if lines[:1] == [digest] else []
    progress.parent.mkdir(parents=True, exist_ok=True)
    progress.write_text("".join(f"{line}\n" for line in [digest, *map(json.dumps, rows)]))
    return {row["seed"]: row for row in rows}


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--first", type=int, default=40_000, help="the first program's seed")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--name", default="programs", help="of the result file")
    parser.add_argument("--release", action="store_true", help=f"judge the source of release {LAST_RELEASE}")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--cache", type=Path, help="a folder that keeps compiled code between runs")
    parser.add_argument("--show", type=int, metavar="SEED", help="print one program and every comparison")
    options = parser.parse_args()
    if options.release:
        sys.path.insert(0, str(released_source(LAST_RELEASE)))
    if options.show is not None:
        return show(options.show)

    source = Path(find_spec("phmc").origin).parent
    progress, seeds = (
        options.out / f"{options.name}.progress",
        range(options.first, options.first + options.count),
    )
    rows = _resumed(progress, _digest(source, Path(__file__).parent))

    def keep(row: Row) -> None:
        rows[row["seed"]] = row
        with progress.open("a") as file:
            print(json.dumps(row), file=file)
        print(json.dumps(compact(row)), flush=True)

    with TemporaryDirectory() as cache:  # thousands of kernels would only clutter the user's own
        settings = {"PHMC_CACHE_DIR": str(options.cache or cache), "PYTHONPATH": str(source.parent)}
        judge_all(
            [seed for seed in seeds if seed not in rows],
            options.workers,
            os.environ | ONE_THREAD | settings,
            keep,
        )

    benchmark, counts = Benchmark(options.name, options.out), tally([rows[seed] for seed in seeds])
    benchmark.rows = [compact(rows[seed]) for seed in seeds]
    versions = {name: version(name) for name in ("numba", "numpy", "scipy")}
    benchmark.versions = (
        {"release": {"release": LAST_RELEASE}}
        if options.release
        else {"phmc": {"phmc": version("phmc"), **versions}}
    )
    benchmark.save(first=options.first, counts=counts)
    progress.unlink()
    print(json.dumps(counts, indent=1))
    if failed := [seed for seed in seeds if rows[seed]["outcome"] in FAILURES]:
        raise SystemExit(f"wrong without a warning, or ended in a raw exception: {failed}")


if __name__ == "__main__":
    main()
