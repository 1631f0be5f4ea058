import gzip

import pytest

from phmc.errors import InputError
from phmc.reader import decoding
from phmc.reader.series import read_series


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Straße", own) for own in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
        ("Straße", "cp1252"),
        ("Straße", "mac_roman"),
        ("Число", "cp1251"),
        ("数量", "gbk"),
        ("表示", "cp932"),
    ],
)
def test_encodings(read, name, encoding):
    reading = read(f"t,{name}\r\n1,5\r\n2,7\r\n".encode(encoding), name)
    assert reading.y.tolist() == [5, 7]
    assert reading.y.name == name


def test_one_stray_byte_does_not_hide_rows_from_a_filter(read):
    content = "t,street,n\n1,Grün,5\n".encode() + "2,Grün,7\n".encode("cp1252")
    assert read(content, where={"street": "Grün"}).y.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "empty"),
        (gzip.compress(b"n\n1\n", mtime=0), {}, "gzip"),
        (b"\xd0\xcf\x11\xe0....", {}, "xls"),
        (b"PK\x03\x04 cut short", {}, "not a readable xlsx"),
        (bytes(100), {}, "not a text file"),
        (b"n\n1\n", {"encoding": "klingon"}, "--encoding"),
    ],
)
def test_what_is_not_a_table_is_named(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: it cannot be read"):
            read_series(path, "n")


def test_a_file_past_the_limit_is_refused_with_the_memory_needed(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(2 * decoding.MAX_FILE_BYTES)  # sparse: it takes no room
    with pytest.raises(InputError, match=r"limit of 500,000,000, and would need 20.0 GB"):
        read_series(path, "n")
