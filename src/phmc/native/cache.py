"""Choose the folder that keeps compiled code between processes.

The cache takes no locks, because some shared file systems have none. Each file is named by a hash of whatever
determines its content, and is renamed into place once it is written, so processes that race write the same
thing. Names are short because Windows limits a path to 260 characters, and numba repeats the names of the
folder and the module in its own file names.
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
    """Return $PHMC_CACHE_DIR or the user's cache folder, or a temporary folder if that is not writable."""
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
    """Return the cache folder of a layer (a subpackage), named by a hash of all that shapes its machine code.

    Numba notices an edit only in a function's own file. It also numbers the compiled variants of a function
    in the order that they arrive, which is a race between machines that share a disk. The hash avoids both
    problems.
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
