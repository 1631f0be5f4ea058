import pytest

from phmc.reader.series import read_series


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file. A slash with spaces around it ends a line."""

    def read_content(content, column="n", **options):
        path = tmp_path / "series.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.replace(" / ", "\n").encode())
        return read_series(path, column, **options)

    return read_content
