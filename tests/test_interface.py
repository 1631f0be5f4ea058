"""Editors and type checkers see the names that load lazily."""

import re
import subprocess
import sys

import pytest

import phmc

pytestmark = pytest.mark.slow


def test_importing_loads_nothing_heavy():
    script = "import phmc, phmc.plots, sys; print({'numpy', 'numba', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_all_lists_every_name():
    assert set(dir(phmc)) - set(phmc.__all__) == {"exact", "math", "plots"}


def test_mypy_knows_every_name_and_no_other(tmp_path):
    api = pytest.importorskip("mypy.api")
    names = [*dir(phmc), *(f"plots.{name}" for name in dir(phmc.plots)), "dist.Normal(0, 1)"]
    lines = [
        "import phmc",
        *(f"reveal_type(phmc.{name})" for name in names),
        "phmc.smaple",
        "phmc.plots.nothing",
    ]
    (tmp_path / "use.py").write_text("\n".join(lines))
    said = api.run([str(tmp_path / "use.py"), "--no-implicit-reexport", "--follow-imports=silent"])[0]
    kinds = re.findall(r'Revealed type is "(.*)"', said)
    assert len(kinds) == len(names)
    assert "Any" not in kinds
    assert re.findall(r'error: .*attribute "(\w+)"', said) == ["smaple", "nothing"]
