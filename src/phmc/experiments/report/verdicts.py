"""Turn estimates and their intervals into a verdict on a claim, by the same rule for all claims."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from phmc.experiments.common.intervals import Estimate

HOLDS, IN_PART, DOES_NOT_HOLD = "holds", "holds in part", "does not hold"
# A claim is undecided if our runs do not settle it, and cannot be checked if it needs the paper's data.
UNDECIDED, UNCHECKED = "undecided", "cannot be checked"


@dataclass(frozen=True)
class Part:
    """An estimate of one quantity that a claim says lies between `least` and `most`.

    It supports the claim if its whole interval is inside that range, and contradicts it if the whole interval
    is outside. A part that is not `decisive` is shown, and is always undecided.
    """

    label: str
    estimate: Estimate
    least: float = -inf
    most: float = inf
    decisive: bool = True

    @property
    def outcome(self) -> str:
        _, lower, upper = self.estimate
        if self.decisive and self.least < lower and upper < self.most:
            return "supports"
        if self.decisive and (upper < self.least or self.most < lower):
            return "contradicts"
        return "undecided"


@dataclass(frozen=True)
class Claim:
    """One of the paper's claims: `statement` gives it in our words, and `measure` says what its parts are.

    A claim is not `public` if it is about data that we lack. Its parts are then only shown.
    """

    name: str
    statement: str
    measure: str
    parts: Sequence[Part]
    public: bool = True

    @property
    def verdict(self) -> str:
        if not self.public:
            return UNCHECKED
        outcomes = {part.outcome for part in self.parts}
        if "supports" in outcomes:
            return HOLDS if len(outcomes) == 1 else IN_PART
        return DOES_NOT_HOLD if "contradicts" in outcomes else UNDECIDED

    def rows(self) -> list[dict[str, Any]]:
        common = {
            "claim": self.name,
            "statement": self.statement,
            "verdict": self.verdict,
            "measure": self.measure,
        }
        return [
            common
            | {"part": part.label, **part.estimate._asdict()}
            | {"least": part.least, "most": part.most, "outcome": part.outcome}
            for part in self.parts
        ]
