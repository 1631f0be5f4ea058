"""Count the rows of a run by their outcomes, and by every kind of refusal and warning."""

from collections import Counter
from collections.abc import Iterable

from benchmarks.harness import Row

FAILURES = ("wrong", "raw exception")


def _counted(items: Iterable[str]) -> dict[str, int]:
    return dict(Counter(items).most_common())


def tally(rows: list[Row]) -> Row:
    """Each count is of programs. The kinds of refusal and warning are counted among the valid ones."""
    invalid = [row for row in rows if row["form"].startswith("invalid")]
    valid = [row for row in rows if not row["form"].startswith("invalid")]
    return {
        "valid": _counted(row["outcome"] for row in valid),
        "invalid": _counted(row["outcome"] for row in invalid),
        "forms": _counted(row["form"] for row in rows),
        "passed_over": dict(sum((Counter(row.get("passed_over", {})) for row in rows), Counter())),
        "compared": _counted(name for row in valid for name in row.get("compared", ())),
        "wrong_but_warned": sum("wrong but warned" in row for row in valid),
        **{
            verdict: _counted(kind for row in valid for kind in row.get(verdict, ()))
            for verdict in ("refused", "warned", "declined", "raw")
        },
        "seconds_per_program": round(sum(row.get("seconds", 0) for row in rows) / max(len(rows), 1), 2),
    }


def compact(row: Row) -> Row:
    """A row without what only the tally needs."""
    return {key: item for key, item in row.items() if key not in ("compared", "declined", "passed_over")}
