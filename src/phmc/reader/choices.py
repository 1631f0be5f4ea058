"""The allowed values of the reader's options, kept here so that `phmc --help` need not load pandas."""

CHOICES = {
    "aggregate": ("sum", "mean"),
    "gaps": ("missing", "zero", "close"),
    "duplicates": ("sum", "mean", "first"),
    "date_order": ("dmy", "mdy", "ymd"),
    "weeks": ("iso", "us"),
    "decimal": (".", ","),
}
