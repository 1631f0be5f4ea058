"""Read a file's bytes within the size limit, refuse formats that are not text, and detect the encoding."""

import codecs
from collections.abc import Sequence
from pathlib import Path

from phmc import checks
from phmc.errors import InputError

MAX_FILE_BYTES = 500_000_000
_MEMORY_PER_BYTE, _MEMORY_PER_ROW = 20, 500  # each cell becomes a Python string, and each row a list

_MARKS = (  # byte order marks; UTF-32 is first, since its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 or NetCDF file",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "gbk", "cp932", "cp949", "big5")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def check_size(size: int, rows: int = 0) -> None:
    """Refuse a table that is too large before it is split into cells."""
    needed = size * _MEMORY_PER_BYTE + rows * _MEMORY_PER_ROW
    mend = "export only the rows and columns that you need"
    checks.within_limit("the table's size in bytes", size, MAX_FILE_BYTES, needed, mend)
    checks.fits_in_memory("the table", needed, mend)


def read_bytes(path: Path) -> bytes:
    """Return the file's content. The read itself is bounded, since a pipe's size is not known in advance."""
    try:
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check the path.") from None
    check_size(len(data), data.count(b"\n"))
    return data


def decode(data: bytes, encoding: str | None, expected: Sequence[str], notes: list[str]) -> str:
    """Return the bytes as text, in `encoding` if it is given.

    Otherwise try the byte order mark, then UTF-8, then a code page in which the `expected` words appear.
    Digits are the same in all of these code pages, so a wrong one can garble a name but never a number.
    """
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"it is {kind}. Save or unpack it as CSV, TSV or xlsx.")
    encoding = encoding or _marked_encoding(data)
    if encoding:
        try:
            return data.decode(encoding).lstrip("\ufeff")
        except (LookupError, ValueError) as error:
            raise InputError(
                f"it cannot be decoded as {encoding!r} ({error}). Give its encoding, as in --encoding cp1252."
            ) from None
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        pass
    words = [word.casefold() for word in expected if not word.isascii()]
    text, page = data.decode("utf-8-sig", "surrogateescape").translate(_STRAY_BYTES), "cp1252"
    if not all(word in text.casefold() for word in words):
        for candidate in _CODE_PAGES:
            attempt = data.decode(candidate, "replace")
            if all(word in attempt.casefold() for word in words):
                text, page = attempt, candidate
                break
    notes.append(f"The file is not UTF-8 and was read as {page}. If names look wrong, use --encoding.")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd > len(head) / 4:
        raise InputError("it is not a text file. Save it as CSV, TSV or xlsx.")
    return None
