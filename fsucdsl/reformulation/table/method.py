"""Solves the dynamics for each combination, drops the insecure ones, and hands the rest to the hull."""

from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Floats, distinct_rows
from fsucdsl.base.errors import Diagnostic
from fsucdsl.binding.dynamics import Dynamics, Mesh
from fsucdsl.binding.program import Builder, Program
from fsucdsl.discretisation.band import obstacle
from fsucdsl.discretisation.choice import band_of, common_mesh, for_known_cases, refined
from fsucdsl.discretisation.fidelity import is_faithful
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.discretisation.support import unsupported_by_splines
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.combinations import choices_of
from fsucdsl.reformulation.exact import ExactRow
from fsucdsl.reformulation.formulation import CompiledEvent, Unsuitable
from fsucdsl.reformulation.table.cases import can_pass, listed_peaks
from fsucdsl.reformulation.table.hull import Hull
from fsucdsl.reformulation.table.listing import Listing, listing_of
from fsucdsl.reformulation.table.lower_planes import planes_below
from fsucdsl.reformulation.table.planes import Planes, planes_of
from fsucdsl.semantics.library import in_model

LARGEST = 500_000
# A combination with copies of inputs makes the program this many times larger than one without.
_WEIGHT_OF_COPIES = 8
_MESH_DEGREE = 5
# For the cases that the splines cannot decide. A solve checks the rest when it meets them, which a file cannot.
_SECONDS_TO_CHECK, _SECONDS_TO_CHECK_FOR_A_FILE = 5.0, 60.0


def table_size(system: System, program: Program) -> float:
    """The number of combinations over all periods, weighted. Raises `Unsuitable` if no table can be made."""
    if refusal := unsupported_by_splines(system.dynamics, program):
        raise Unsuitable(refusal)
    inputs = system.inputs
    if inputs:
        _require_linear(system, program, inputs)
    size = 0.0
    for period in system.periods:
        size += choices_of(system, program, int(period)).count * (_WEIGHT_OF_COPIES if inputs else 1)
        if size > LARGEST:
            message = f"the table of '{system.dynamics.name}' would have more than {LARGEST:,} combinations"
            raise Unsuitable(Diagnostic(system.dynamics.span, message, "use --method cuts, or bigm for a file"))
    return size


def _require_linear(system: System, program: Program, inputs: list[int]) -> None:
    column = int(system.features[inputs[0]].value.column[0])
    band = band_of(system, program)
    if not band or not band.exact:
        signal = obstacle(system) or system.dynamics.signals[system.dynamics.numbers("hinge", "jump")[0]]
        message = f"the table method cannot have this '{signal.name}' with a continuous {program.describe(column)}"
        remedy = "use --method cuts, or make that decision stepped"
        raise Unsuitable(in_model(Diagnostic(signal.span, message, remedy), system.dynamics.span))
    for column in np.concatenate([system.features[number].value.column for number in inputs]).tolist():
        if np.isinf(program.upper[column] - program.lower[column]):
            message = f"the table method needs bounds on {program.describe(column)}"
            fault = Diagnostic(program.block_of(column).span, message, "give it both, or use --method cuts")
            raise Unsuitable(in_model(fault, system.dynamics.span))


def add_table(
    builder: Builder, dynamics: Dynamics, system: System, exact: list[ExactRow], standalone: bool = False
) -> CompiledEvent:
    program = builder.program
    table = listing_of(system, program, exact)
    unknown = np.zeros(len(table.period), dtype=bool)
    if system.inputs and len(table.period):
        discretisation = _common_mesh(system, program, table)
        planes = planes_of(system, discretisation, table.period, table.low, table.high, system.inputs)
    elif (discretisation := for_known_cases(system, program)).segments is None:
        seconds = _SECONDS_TO_CHECK_FOR_A_FILE if standalone else _SECONDS_TO_CHECK
        found, unknown = listed_peaks(dynamics, system, program, discretisation, table, seconds)
        planes = _flat(system, found)
    else:
        first, place = distinct_rows(np.column_stack([table.period, table.low]))
        planes = _flat(system, peaks(system, discretisation, table.period[first], table.low[first])[place])
    return _written(builder, CompiledEvent(dynamics, system, discretisation, unknown=int(unknown.sum())), table, planes)


def add_relaxed_table(
    builder: Builder, dynamics: Dynamics, system: System, exact: list[ExactRow], near: Floats | None
) -> bool:
    """A table that admits every secure schedule, whatever mesh the model gives. False if this one may not.

    It is tightest at the schedule `near`.
    """
    system = replace(system, dynamics=replace(system.dynamics, mesh=Mesh()))
    if system.is_discrete:
        return add_table(builder, dynamics, system, exact).faithful
    program = builder.program
    table = listing_of(system, program, exact)
    discretisation = refined(_common_mesh(system, program, table))
    planes = planes_below(system, program, discretisation, table, near)
    return _written(builder, CompiledEvent(dynamics, system, discretisation), table, planes).faithful


def _common_mesh(system: System, program: Program, table: Listing) -> Discretisation:
    band = band_of(system, program)
    assert band is not None
    probes = np.concatenate([table.high, (table.low + table.high) / 2])
    return common_mesh(system, band, np.tile(table.period, 2), probes, _MESH_DEGREE)


def _flat(system: System, found: Floats) -> list[Planes]:
    slope = np.zeros((len(found), len(system.inputs)))
    return [Planes(np.arange(len(found)), level, slope) for level in found.T]


def _written(builder: Builder, event: CompiledEvent, table: Listing, planes: list[Planes]) -> CompiledEvent:
    """Adds the hull of the combinations that can be secure."""
    program, system = builder.program, event.system
    count = len(table.period)
    ranges = [own.range(count, table.low[:, system.inputs], table.high[:, system.inputs]) for own in planes]
    lowest = np.array([least for least, _ in ranges]).reshape(len(ranges), count).T
    possible = can_pass(system, program, table, lowest)
    # No row can hold a peak of which nothing is known, so such a combination is lost, and the proof with it.
    secure = possible & np.isfinite(lowest).all(axis=1)
    hull = Hull(builder, system, table.of(secure))
    heights = [hull.peak(number, own.of(secure)) for number, own in enumerate(planes)]
    bodies = hull.demands(heights, [(least[secure], greatest[secure]) for least, greatest in ranges])
    listed = sum(choice.count for choice in table.choices)
    cases = f"of {listed:,.0f} combinations, {count:,} pass the exact rows and {secure.sum():,} can be secure"
    faithful = is_faithful(system, program, event.discretisation, table.period, table.low, table.high)
    faithful &= bool((secure == possible).all())
    return replace(event, bodies=bodies, faithful=faithful, cases=cases, big_ms=tuple(hull.big_ms))
