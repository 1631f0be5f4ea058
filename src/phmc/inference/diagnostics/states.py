"""Check whether the states have a mode that the chains' filter loses, at a central draw of the parameters."""

from phmc.inference.diagnostics.run import Run
from phmc.inference.state_modes import lost_mode

SEVERAL_MODES = "The states have several modes"


def problems(run: Run) -> list[str]:
    if not (lost := lost_mode(run.estimator, run.central, run.seed)):
        return []
    sides = lost.sides
    name = f"component {sides.component} of the state" if run.problem.trace.dimension > 1 else "the state"
    listed = " or ".join(
        f"near {end:.3g} (about {share:.0%} of the mass, {part:.0%} of the filter's paths)"
        for end, share, part in zip(sides.ends, lost.masses, lost.drawn, strict=True)
    )
    return [
        f"{SEVERAL_MODES}, and the filter does not give each its share, so their draws are not to be "
        f"trusted: at step {sides.step}, {name} is {listed}. To fit the modes one at a time, narrow the law "
        "in initial() so that it holds only one."
    ]
