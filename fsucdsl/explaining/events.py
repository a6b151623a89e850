"""What became of an event: its mesh, and what was merged."""

from collections.abc import Iterator

import numpy as np

from fsucdsl.base.errors import listing
from fsucdsl.base.units import SECOND
from fsucdsl.binding.dynamics import Dynamics, Mesh
from fsucdsl.discretisation.bernstein import FORWARD_EULER
from fsucdsl.discretisation.choice import feature_box
from fsucdsl.discretisation.corners import interpolated
from fsucdsl.discretisation.factoring import factored
from fsucdsl.discretisation.march import ACCURACY, march
from fsucdsl.explaining.rows import column_name
from fsucdsl.explaining.words import counted, duration_words, number, paragraph, place, spread
from fsucdsl.reformulation.combinations import choices_of
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation, IntegratedEvent


def event_lines(event: CompiledEvent | IntegratedEvent, formulation: Formulation) -> list[str]:
    dynamics, enforced = event.dynamics, int(event.dynamics.enforced.sum())
    sizes = f"{counted(len(dynamics.equations), 'equation')}, {counted(len(dynamics.limits), 'limit')}"
    heading = f"Event {dynamics.name} ({place(dynamics.span)}): {sizes}"
    if not enforced:
        return [heading, "  Not enforced: it is simulated and reported, and has no rows."]
    facts = list(_parts(dynamics))
    if formulation.method != "cuts" and isinstance(event, CompiledEvent):
        facts += [*_mesh(event, formulation), *_merged(event, formulation)]
    else:
        facts.append("It has no splines: its equations are integrated for each candidate schedule.")
        facts += ["The mesh that the model gives is not used."] * (dynamics.mesh != Mesh())
    facts += _rows(event, formulation)
    return [f"{heading}, enforced in {counted(enforced, 'period')}", *(line for f in facts for line in paragraph(f))]


def _parts(dynamics: Dynamics) -> Iterator[str]:
    if ending := duration_words(dynamics.duration):
        yield f"Duration: it ends {ending}, and need not settle."
    if stops := [dynamics.signals[number] for number in dynamics.numbers("stop")]:
        yield f"Non-windup limits: on {listing(dict.fromkeys(dynamics.signals[stop.state].name for stop in stops), 4)}."
    if times := [
        signal.start for signal in dynamics.signals if signal.kind == "dead_time" and signal.start is not None
    ]:
        lengths = np.concatenate(times)
        yield f"Dead times: {len(times):,}, of {spread(lengths[lengths > 0], SECOND)}."


def _lengths(segments: tuple[float, ...]) -> str:
    shown = [number(length, 3) for length in segments]
    lengths = f"{shown[0]} s" if len(set(shown)) == 1 else f"{listing(shown, 12)} (s)"
    return f"{counted(len(shown), 'segment')} of {lengths}, {number(sum(segments), 4)} s in all"


def _mesh(event: CompiledEvent, formulation: Formulation) -> Iterator[str]:
    mesh = event.discretisation
    scheme = "forward Euler" if mesh.scheme is FORWARD_EULER else f"polynomials of degree {mesh.scheme.degree}"
    if mesh.segments is None:
        end = "ends" if event.system.ends.all() else "settles"
        yield f"Mesh: {scheme}, adaptive for each case, to a relative error of {ACCURACY:g} and until it {end}."
    else:
        yield f"Mesh: {scheme} on {_lengths(mesh.segments)}."
    if mesh.reason:
        yield f"Why: {mesh.reason}."
    if mesh.segments is None:
        period = event.system.periods[:1]
        splines = march(event.system, mesh, period, feature_box(event.system, formulation.program)[1][period])
        found = _lengths(tuple(splines.length.tolist())) if splines.settled[0] else "it does not settle"
        yield f"For example, in period {period[0] + 1} with the decisions at the top of their range: {found}."
    if mesh.subdivisions is not None and mesh.scheme is not FORWARD_EULER:
        yield f"Peaks: bounded by the coefficients, with each segment halved {counted(mesh.subdivisions, 'time')}."
    if mesh.band and mesh.band.states.any():
        how = "which is exact here" if mesh.band.exact else "an approximation that the check judges"
        yield f"Dead band: the clock starts where the widest is crossed, {how}."


def _merged(event: CompiledEvent, formulation: Formulation) -> Iterator[str]:
    system, program = event.system, formulation.program
    stages = event.dynamics, factored(interpolated(event.dynamics), program.discrete), system.dynamics
    written, merged, kept = (len(stage.equations) for stage in stages)
    if system.is_approximate:
        yield "Interpolated: many corners that are passed early, such as dead bands, are blended from three of them."
    if merged < written:
        yield f"Merged: units with equal time constants share their equations, so {written} become {merged}."
    if kept < merged:
        yield f"Compressed: a few units' responses span those of the others, so {merged} equations become {kept}."
    if len(system.outputs) < len(system.demands):
        limits, peaks = len(system.demands), counted(len(system.outputs), "peak")
        yield f"Shared: limits that differ only by a factor read one peak, so {limits} limits need {peaks}."
    if formulation.method == "table":
        groups = choices_of(system, program, int(system.periods[0])).groups
        for group in (group for group in groups if len(group.columns) > 1):
            yield f"Counted as one integer: {listing((column_name(program, column) for column in group.columns), 4)}."
    if kept == written and len(system.outputs) == len(system.demands):
        yield "No equations or limits were merged."


def _rows(event: CompiledEvent | IntegratedEvent, formulation: Formulation) -> Iterator[str]:
    rules = {limit.name: limit.rule for limit in event.dynamics.limits}
    exact = [rules[rows.name] for rows in formulation.program.rows if rows.declared and rows.name in rules]
    if exact:
        yield f"Exact rows, for the first instant or the steady state: {listing(dict.fromkeys(exact))}."
    if isinstance(event, CompiledEvent) and event.cases:
        yield f"Cases, over all periods: {event.cases}."
    if formulation.method == "cuts":
        yield f"Its {'other ' * bool(exact)}rows are cuts: tangents of the integrated peaks, found during the solve."
    if not event.faithful:
        yield "These rows may cut off a secure schedule, so the solver's bound is not proven."
