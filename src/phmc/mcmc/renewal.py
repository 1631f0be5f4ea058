"""A Gibbs scan over the parameters and the auxiliary variables on which their target depends.

The parameters move with the auxiliary variables held fixed. Then those are renewed with the parameters held
fixed, which changes the target's value at the current point.
"""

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
    """Return the scan. `move` must be a corrected move on a surrogate.

    `renew` makes the target's next evaluation begin by moving the auxiliary variables.
    """
    return _transition(_Renewing(chain=chain, move=move, target=target, renew=renew))
