"""The quick workflow builds the real report and notebooks; these are the parts that it cannot see fail."""

import json
import shutil

import pytest
import typst
from nbclient.exceptions import CellExecutionError

from phmc.cache.keys import CHECKOUT
from phmc.experiments.report import notebook, typeset

WRITTEN = {
    "num(0.04567)": "0.046",
    "num(-12345)": "\N{MINUS SIGN}12,000",
    "num(2)": "2.0",
    "num(0.998)": "1.00",
    "fixed(-0.001, 2)": "0.00",
    "fixed(-0.5, 3)": "\N{MINUS SIGN}0.500",
    "whole(1234567)": "1,234,567",
    "whole(100)": "100",
    "percent(0.999)": "99.9%",
}


def test_numbers_are_written_rightly(tmp_path):
    shutil.copy(CHECKOUT / "paper/numbers.typ", tmp_path)
    (tmp_path / "findings.json").write_text(
        json.dumps({"format": 1, "config": {}, "claims": [], "contrasts": []})
    )
    (tmp_path / "main.typ").write_text(f'#import "numbers.typ": *\n#metadata(({", ".join(WRITTEN)})) <out>')
    assert json.loads(typst.query(tmp_path / "main.typ", "<out>", field="value", one=True)) == [
        *WRITTEN.values()
    ]


def test_the_pdf_holds_no_clock(tmp_path):
    (source := tmp_path / "report.typ").write_text("Words")
    (folder := tmp_path / "job").mkdir()
    typeset.run({}, {"report.typ": source, "made": []}, folder)
    assert b"CreationDate(D:1970" in (folder / "report.pdf").read_bytes().replace(b" ", b"")


def test_an_error_in_a_notebook_fails_its_job(tmp_path):
    (source := tmp_path / "faulty.py").write_text("# %%\n1 / 0\n")
    with pytest.raises(CellExecutionError, match="ZeroDivisionError"):
        notebook.run({}, {"source": source}, tmp_path)
    assert not (tmp_path / "faulty.ipynb").exists()
