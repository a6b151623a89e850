"""Why a program that stands alone, with no check and no repair, may not have the optimum of a solve."""

from collections.abc import Iterator

from fsucdsl.reformulation.formulation import CompiledEvent, Formulation


def caveats(formulation: Formulation) -> list[str]:
    """One sentence for each event in doubt. With none, the program's optimum is that of the declared equations."""
    found = []
    for event in formulation.events:
        if isinstance(event, CompiledEvent) and (reasons := list(_reasons(event))):
            found.append(f"For '{event.dynamics.name}', {'; and '.join(reasons)}.")
    return found


def _reasons(event: CompiledEvent) -> Iterator[str]:
    discretisation = event.discretisation
    if not event.rows:
        return
    if event.dynamics.mesh.segments is not None:
        yield "the mesh is as written in 'discretize', and may miss a peak or overstate it"
    elif not discretisation.accurate:
        yield "no mesh was found that is accurate for every case"
    elif discretisation.segments is not None:
        yield "all cases share one mesh, which was tried on a sample of them and may overstate a peak by 0.05 %"
    elif not discretisation.follows_each_case:
        yield "peaks are bounded with the subdivisions in 'discretize', which overstates them"
    if event.system.is_approximate:
        yield "its many breakpoints are interpolated between a few"
    elif not event.faithful and discretisation.accurate:
        yield "its rows may cut off a secure schedule, as 'fsuc explain' shows"
    if event.unknown:
        yield f"{event.unknown:,} combinations could not be judged in time, and are kept as if they were secure"
