"""Draw the dependencies between a plan's rules as a Mermaid flowchart."""

from functools import cache

from phmc.cache.jobs import Plan


def rule_graph(plan: Plan) -> str:
    """Return the flowchart's text, without arrows that a longer path implies or that stay within one rule."""
    needs: dict[str, set[str]] = {}
    for job in plan.jobs.values():
        needs.setdefault(job.rule, set()).update({parent.rule for parent in job.parents()} - {job.rule})

    @cache
    def above(rule: str) -> frozenset[str]:
        return frozenset(other for parent in needs[rule] for other in (parent, *above(parent)))

    lines = ["flowchart LR"]
    for rule, parents in needs.items():
        nearest = sorted(parents.difference(*map(above, parents)))
        lines.append(f"  {' & '.join(nearest)} --> {rule}" if nearest else f"  {rule}")
    return "\n".join(lines)
