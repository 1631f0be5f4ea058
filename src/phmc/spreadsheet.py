"""Keep a user's words from running as a formula when a CSV file is opened."""

import re


def as_text(cell: str) -> str:
    """An apostrophe goes wherever a formula could start: a spreadsheet may split at its own separator."""
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", cell)
