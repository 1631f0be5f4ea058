import subprocess
import sys

import numba
import pytest

import phmc
from phmc import progress


def test_compiling_is_told_only_when_it_happens(capsys):
    function = numba.njit(lambda: 1)
    for told in (True, False):
        with progress.shown("tuning"):
            function()
        assert ("tuning, compiling" in capsys.readouterr().err) == told


def test_the_line_is_cleared_even_after_an_error(capsys):
    with pytest.raises(ZeroDivisionError), progress.shown("tuning"):
        print(1 / 0)
    progress.stage("unheard")
    *_, before, last, end = capsys.readouterr().err.split("\r")
    assert (last, end) == (" " * len(before), "")


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
def test_sample_tells_its_stages_unless_it_is_told_not_to(capsys):
    for wanted in (True, False):
        phmc.sample(phmc.models.PoissonAR(), [1, 3, 2, 5], chains=1, draws=10, seed=1, progress=wanted)
        said = capsys.readouterr().err
        assert (
            0 < said.find("finding the mode") < said.find("tuning") < said.find("sampling")
            if wanted
            else not said
        )


def test_the_command_speaks_before_it_loads_anything_heavy():
    script = "import phmc.cli, sys; print({'numpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
