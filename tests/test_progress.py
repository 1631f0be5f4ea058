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


def test_the_search_and_the_tuning_tell_their_steps(monkeypatch):
    said = set()
    monkeypatch.setattr(
        progress._Status, "advance", lambda status, step: said.add(f"{status._stage}, {step}")
    )
    phmc.sample(phmc.models.PoissonAR(), [1, 3, 2, 5], chains=1, seed=1)
    for words in (
        "finding the mode, climb 1",
        "tuning, trying a guided filter",
        "tuning, importance sampling",
    ):
        assert any(one.startswith(words) for one in said), words


@pytest.mark.parametrize(
    ("slow", "wanted", "speaks"), [(0, True, True), (0, False, False), (1e3, True, False)]
)
def test_a_call_that_is_usually_quick_speaks_only_once_it_is_slow(slow, wanted, speaks, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SLOW", slow)
    phmc.find_mode(phmc.models.LocalLevel(sigma_h=1, sigma_y=1), [1.0, 3.0], progress=wanted)
    assert ("finding the mode" in capsys.readouterr().err) == speaks


def test_without_a_terminal_a_long_stage_logs_its_step(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LOG_EVERY", -1)
    with progress.shown("tuning", live=False):
        for _ in progress.counted(range(2), "point"):
            progress._STATUS.get().draw()
    assert "tuning, point 2 of 2...\n" in capsys.readouterr().err
