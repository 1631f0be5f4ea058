import os
import subprocess
import sys

import pytest

from phmc.cli import read

HOURS = "date,time,a,b\n13/09/2013,10,1,2\n13/09/2013,11,0.5,0\n13/09/2013,13,3,4\n"


def test_the_csv_goes_to_standard_output_and_the_gap_to_standard_error(phmc_command):
    result = phmc_command(HOURS, "read --column a+b")
    assert result.code == 0
    assert result.out.splitlines() == [
        "time,value",
        "2013-09-13 10:00:00,3",
        "2013-09-13 11:00:00,0.5",
        "2013-09-13 12:00:00,",
        "2013-09-13 13:00:00,7",
    ]
    assert "1 of 4 steps have no row (2013-09-13 12:00:00)" in result.err


def test_every_option_reaches_the_reader(phmc_command):
    rows = [
        "date:id:n",
        "01/02/2024:1:1.000",
        "01/02/2024:1:3.000",
        "junk",
        "02/02/2024:2:5",
        "03/02/2024:1:4",
    ]
    rows += ["04/02/2024:1:-999", "09/02/2024:1:9"]
    options = (
        "--column n --time date --where id=1 --start 2024-01-31 --end 2024-02-04 --period day "
        "--aggregate mean --gaps zero --duplicates sum --timezone UTC --date-order dmy --decimal , "
        "--missing -999 --separator : --encoding ascii --skip-rows 4"
    )
    result = phmc_command("\n".join(rows), f"read {options}")
    assert result.out.split()[1:] == [
        "2024-01-31,0",
        "2024-02-01,4000",
        "2024-02-02,0",
        "2024-02-03,4",
        "2024-02-04,",
    ]


def test_names_cannot_run_as_formulas_and_negative_numbers_stay_numbers(phmc_command):
    result = phmc_command("t,=A1,@b;-c,x\n-1,-2,3,4\n", "read --column =A1 --column column3 --covariate +y=x")
    assert result.out == "time,'=A1,'@b;'-c,'+y\n-1,-2,3,4\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--column c", "data.csv: --column 'c' is not among"),
        ("--column a --where b", "NAME=VALUE"),
        ("--column a --where b=2 --where b=4", "two values"),
        ("--col a", "unrecognized"),
    ],
)
def test_a_refusal_prints_no_series_and_exits_with_2(phmc_command, options, message):
    result = phmc_command(HOURS, f"read {options}")
    assert (result.code, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize(
    ("failure", "code", "message"),
    [
        (KeyboardInterrupt(), 130, "Interrupted"),
        (MemoryError(), 1, "memory"),
        (KeyError("x"), 1, "KeyError at"),
    ],
)
def test_other_failures_end_in_one_line(phmc_command, monkeypatch, failure, code, message):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(read, "read_series", fail)
    result = phmc_command(HOURS, "read")
    assert result.code == code
    assert message in result.err
    assert len(result.err.splitlines()) == 1


def test_as_a_module_in_an_ascii_locale_into_a_pipe_that_closes(tmp_path):
    (tmp_path / "long.csv").write_text("Straße,b\n" + "1,2\n" * 30_000, "utf-8")
    command = [sys.executable, "-m", "phmc", "read", "long.csv", "--column", "column1", "--column", "b"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes) as process:
        assert process.stdout.readline().decode().strip() == "time,Straße,b"
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 0


def test_weeks_and_marks_reach_the_reader(phmc_command):
    result = phmc_command("year,week,n\n2023,1,5 kg\n2023,2,6 kg\n", "read --column n --weeks us --strip kg")
    assert result.out.split() == ["time,value", "2023-01-01,5", "2023-01-08,6"]


def test_times_in_a_zone_keep_the_offset_of_their_season(phmc_command):
    result = phmc_command(
        "date,n\n2023-10-29T00:00Z,1\n2023-10-29T01:00Z,2\n", "read --timezone Europe/Berlin"
    )
    assert result.out.splitlines()[1:] == ["2023-10-29 02:00:00+02:00,1", "2023-10-29 02:00:00+01:00,2"]
