from types import SimpleNamespace

import pytest

from phmc.cli import main


@pytest.fixture
def phmc_command(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, on `text` saved as data.csv."""
    monkeypatch.chdir(tmp_path)

    def run(text, command, *arguments):
        (tmp_path / "data.csv").write_text(text, "utf-8")
        name, *options = command.split()
        try:
            code = main([name, "data.csv", *options, *arguments])
        except SystemExit as refusal:
            code = refusal.code
        printed = capsys.readouterr()
        return SimpleNamespace(code=code, out=printed.out, err=printed.err)

    return run
