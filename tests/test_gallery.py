"""The gallery's notebooks run with no error and no SamplingWarning, and their pages show all their output."""

import re

import pytest

import phmc

pytest.importorskip("jupytext")
pytest.importorskip("nbclient")

from nbclient.exceptions import CellExecutionError

from docs.gallery.run import GALLERY, NOTEBOOKS, run

pytestmark = pytest.mark.slow


def without_results(page):
    """Draws differ between processors, so the printed figures are not compared."""
    return re.sub(r"```text\n.*?```", "```text```", page.read_text(), flags=re.DOTALL)


@pytest.mark.parametrize("page", NOTEBOOKS, ids=lambda page: page.stem)
def test_a_notebook_runs(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MEASLES_WEEKS", "4")
    run(page, tmp_path)
    assert without_results(tmp_path / page.name) == without_results(page), "run `make gallery`"


def test_a_sampling_warning_stops_a_notebook(tmp_path):
    page = tmp_path / "page.md"
    header = re.match(r"---.*?---", NOTEBOOKS[0].read_text(), re.DOTALL)[0]
    page.write_text(f"{header}\n\n```python\nwarnings.warn('rough', phmc.SamplingWarning)\n```\n")
    with pytest.raises(CellExecutionError, match=f"{phmc.SamplingWarning.__name__}.*: rough"):
        run(page, tmp_path)


def test_every_picture_is_shown():
    shown = {name for page in NOTEBOOKS for name in re.findall(r"\(pictures/(.*?)\)", page.read_text())}
    assert shown == {path.name for path in (GALLERY / "pictures").iterdir()}
