"""Keep a user's words from running as a formula when a CSV file is opened."""

import re


def as_text(cell: str) -> str:
    """Return the cell with an apostrophe wherever a formula could start.

    That includes after a semicolon, tab or line end, since a spreadsheet may split the cell there.
    """
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", cell)
