"""Compute the key in a result's file name, which is a hash of everything that the result depends on."""

import hashlib
import json
import re
import subprocess
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from phmc.cache.source import closure, locate
from phmc.errors import InputError

CHECKOUT = Path(__file__).parents[3]
LOCK = CHECKOUT / "envs" / "requirements.lock"
KEY_LENGTH = 12
KEY_PATTERN = f"[0-9a-f]{{{KEY_LENGTH}}}"

# Imported name -> the distributions whose version can change a number or a picture.
NUMERICAL = {
    "arviz_stats": ("arviz-stats",),
    "matplotlib": ("matplotlib",),
    "numba": ("numba", "llvmlite"),
    "numpy": ("numpy",),
    "pandas": ("pandas",),
    "scipy": ("scipy",),
    "typst": ("typst",),
    "xarray": ("xarray",),
}


class Code(NamedTuple):
    """The software behind a step: a digest for each module, and a version for each package."""

    source: dict[str, str]
    pins: dict[str, str]


def locked_versions() -> dict[str, str]:
    return dict(re.findall(r"^([\w.-]+)==(\S+)", LOCK.read_text(), re.MULTILINE))


def installed_versions() -> dict[str, str]:
    """Return the versions of the numerical packages that this interpreter would load."""
    versions = {}
    for name in (name for names in NUMERICAL.values() for name in names):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def code_of(functions: Sequence[str]) -> Code:
    """Return the present digests and pinned versions behind `functions`, each given as `module:function`."""
    modules = [function.partition(":")[0] for function in functions]
    for module in modules:
        if locate(module, CHECKOUT / "src") is None:
            raise InputError(f"no module {module!r} in the checkout; name a step as 'phmc.module:function'")
    reached, locked = closure(modules, CHECKOUT / "src"), locked_versions()
    names = [name for package in reached.packages for name in NUMERICAL.get(package, ())]
    return Code(reached.digests, {name: locked[name] for name in names})


def file_digest(path: str | Path) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"cannot read {path!r} ({error.strerror}); give a path that is absolute or starts at the checkout"
        ) from None


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, allow_nan=False).encode()).hexdigest()


def make_key(step: str, spec: Any, upstream: Mapping[str, Any], files: Mapping[str, str], code: Code) -> str:
    """Return a job's key. Files count by their content alone, so a new path or time stamp changes no key."""
    contents = {label: file_digest(path) for label, path in files.items()}
    return _digest([step, spec, upstream, contents, code])[:KEY_LENGTH]


def git(*arguments: str) -> str | None:
    """Return the output of a git command in the checkout, or None if it fails or prints nothing."""
    try:
        done = subprocess.run(["git", *arguments], cwd=CHECKOUT, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return done.stdout.strip() or None


def provenance(code: Code) -> dict[str, Any]:
    """Identify the code by its digest, which is exact, and by its commit, with a + if it has been edited."""
    commit = git("rev-parse", "--short", "HEAD")
    edited = commit and git("--no-optional-locks", "status", "--porcelain", "src")
    return {"commit": f"{commit}+" if edited else commit, "source": _digest(code.source)[:KEY_LENGTH]}


def key_in(path: str | Path) -> str:
    """Return the key in a path of the form `<name>.<key>.npz`."""
    return Path(path).stem.rpartition(".")[2]


def derive_seed(seed: int, *labels: str | int) -> int:
    """Return the seed for the use that `labels` name.

    It stays the same when other uses are added or dropped.
    """
    return int(_digest([seed, *labels])[:12], 16)
