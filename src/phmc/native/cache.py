"""The folder that holds compiled code between processes.

It takes no locks, which some shared file systems lack. A file is named by what decides its content and is
renamed into place, so processes that race write the same thing. Names are short for Windows, whose paths end
at 260 characters; numba repeats a folder's name and a module's within its own.
"""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import llvmlite.binding
import numba
from platformdirs import user_cache_path

_PACKAGE = Path(__file__).parent.parent
# Layers whose compiled helpers or record layouts end up inside another layer's machine code.
_BUILT_ON = {
    "laplace": ("compiler",),
    "smc": ("compiler", "laplace"),
    "inference": ("compiler", "laplace", "smc", "mcmc"),
}


@cache
def cache_root() -> Path:
    """$PHMC_CACHE_DIR, else the user's cache folder, else a folder that lasts for this process."""
    root = Path(os.environ.get("PHMC_CACHE_DIR") or user_cache_path("phmc"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        warnings.warn(
            f"phmc cannot keep compiled code in {root} ({error.strerror}), so every run compiles anew; set "
            "PHMC_CACHE_DIR to a folder that can be written to",
            stacklevel=1,
        )
        root = Path(tempfile.mkdtemp(prefix="phmc-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


@cache
def layer_folder(layer: str) -> Path:
    """A folder named by everything that shapes a layer's machine code.

    Numba notices an edit only in a function's own file, and numbers the variants of one function in
    the order they arrive, which is a race between machines that share a disk. A digest settles both.
    """
    machine = (
        numba.__version__,
        sys.version_info[:2],
        llvmlite.binding.get_host_cpu_name(),
        llvmlite.binding.get_host_cpu_features().flatten(),
        [os.environ.get(f"NUMBA_{name}") for name in ("BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES")],
    )
    digest = hashlib.sha256(repr(machine).encode())
    for name in ("native", *_BUILT_ON.get(layer, ()), layer):
        for path in sorted((_PACKAGE / name).rglob("*.py")):
            digest.update(path.read_bytes())
    return cache_root() / digest.hexdigest()[:12]
