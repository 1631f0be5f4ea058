"""Choose one of the tuned strategies, and say why. The choice depends on nothing but the candidates."""

from collections.abc import Sequence
from typing import NamedTuple

from phmc.errors import ModelError
from phmc.inference.strategies.base import Declined, Strategy


class Choice(NamedTuple):
    strategy: Strategy
    reason: str


def _why_not(other: Strategy | Declined, best: Strategy) -> str:
    if isinstance(other, Declined):
        return f"{other.title} was ruled out because {other.reason}"
    if other.doubt and not best.doubt:
        return f"{other.title} was passed over because {other.doubt}"
    return f"{other.title} would cost {other.cost / best.cost:.1f} times as much"


def choose(offers: Sequence[Strategy | Declined]) -> Choice:
    """Take the candidate whose effective draws cost least. One in doubt is taken only if all of them are."""
    candidates = [offer for offer in offers if isinstance(offer, Strategy)]
    if not candidates:
        reasons = "; and ".join(offer.reason for offer in offers if isinstance(offer, Declined))
        raise ModelError(f"this sampler cannot run: {reasons}. Leave sampler out, or use sampler=phmc.PMMH()")
    best = min(candidates, key=lambda candidate: (candidate.doubt is not None, candidate.cost))
    merit = "has the least counted cost" if len(candidates) > 1 else "is the only candidate"
    clauses = [
        f"The choice is {best.title}, with {best.estimator.describe()}, which {merit}"
        + (f", although {best.doubt}" if best.doubt else ""),
        *(_why_not(offer, best) for offer in offers if offer is not best),
    ]
    return Choice(best, "; ".join(clauses) + ".")
