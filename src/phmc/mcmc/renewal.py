"""A chain whose target is a fixed function, given hidden numbers that it renews between its moves."""

from phmc.mcmc.chain import Chain, Target, evaluate
from phmc.native.records import Record
from phmc.native.tasks import DONE, Routine, Task, copy, run


class _Renewing(Record):
    chain: Chain
    move: Task
    target: Target
    renew: Task


@Routine
def _transition(s: _Renewing) -> int:
    current, point = s.chain.current, s.target.point
    run(s.move)
    copy(current.position, point.position)
    run(s.renew)
    evaluate(s.chain, s.target)
    current.excess, current.log_likelihood = point.log_density - current.log_density, point.log_likelihood
    copy(point.path, current.path)
    return DONE


def renewing(chain: Chain, move: Task, target: Target, renew: Task) -> Task:
    """`move` is corrected from a surrogate. After `renew`, an evaluation first moves the hidden numbers."""
    return _transition(_Renewing(chain=chain, move=move, target=target, renew=renew))
