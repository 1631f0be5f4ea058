"""The manual's examples run as written, in order, in an empty folder; and its links lead somewhere."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from docs import reference

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PAGES = [
    *(ROOT / folder / "README.md" for folder in (".", "paper", "data")),
    *sorted(ROOT.glob("docs/**/*.md")),
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(
            f"docs/{name}.md"
            for name in (
                "models",
                "structural",
                "sampling",
                "results",
                "checking",
                "method",
                "files",
                "recipes",
                "contributing",
            )
        ),
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    if page == "docs/files.md":
        subprocess.run(["bash", "-euc", "\n".join(blocks(page, "sh"))], check=True)
        assert (tmp_path / "results" / "fit.nc").exists()
    assert blocks(page, "python")
    exec(compile("\n".join(blocks(page, "python")), page, "exec"), {"__name__": "example"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run `make reference`"


def test_the_code_table_lists_the_folders_in_the_order_of_the_import_contract():
    rows = re.findall(
        r"^\| (`.*?`) \|", (ROOT / "docs/method.md").read_text().partition("## The code")[2], re.M
    )
    folders = {path.parent.name for path in ROOT.glob("src/phmc/*/__init__.py")}
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    layers = [name for layer in contract["layers"] for name in layer.split(" | ")]
    assert re.findall(r"`(\w+)`", "".join(rows)) == [name for name in layers if name in folders]
