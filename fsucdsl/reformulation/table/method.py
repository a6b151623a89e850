"""Solves the dynamics for each combination, drops the insecure ones, and hands the rest to the hull."""

import numpy as np

from fsucdsl.base.arrays import distinct_rows
from fsucdsl.base.errors import Diagnostic
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.program import Builder, Program
from fsucdsl.discretisation.band import obstacle
from fsucdsl.discretisation.choice import band_of, common_mesh, for_known_cases
from fsucdsl.discretisation.fidelity import is_faithful
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.discretisation.support import unsupported_by_splines
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.combinations import choices_of
from fsucdsl.reformulation.exact import ExactRow
from fsucdsl.reformulation.formulation import CompiledEvent, Unsuitable
from fsucdsl.reformulation.table.hull import Hull
from fsucdsl.reformulation.table.listing import Listing, listing_of
from fsucdsl.reformulation.table.planes import Planes, planes_of

LARGEST = 500_000
# A combination with copies of inputs makes the program this many times larger than one without.
_WEIGHT_OF_COPIES = 8
_MESH_DEGREE = 5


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
        raise Unsuitable(Diagnostic(signal.span, message, "use --method cuts, or make that decision stepped"))
    for column in np.concatenate([system.features[number].value.column for number in inputs]).tolist():
        if np.isinf(program.upper[column] - program.lower[column]):
            message = f"the table method needs bounds on {program.describe(column)}"
            raise Unsuitable(Diagnostic(program.block_of(column).span, message, "give it both, or use --method cuts"))


def add_table(builder: Builder, dynamics: Dynamics, system: System, exact: list[ExactRow]) -> CompiledEvent:
    program, inputs = builder.program, system.inputs
    table = listing_of(system, program, exact)
    if inputs and len(table.period):
        band = band_of(system, program)
        assert band is not None
        probes = np.concatenate([table.high, (table.low + table.high) / 2])
        discretisation = common_mesh(system, band, np.tile(table.period, 2), probes, _MESH_DEGREE)
        planes = planes_of(system, discretisation, table.period, table.low, table.high, inputs)
    else:
        discretisation = for_known_cases(system, program)
        planes = _constant_planes(system, discretisation, table)
    ranges = [own.range(len(table.period), table.low[:, inputs], table.high[:, inputs]) for own in planes]
    secure = np.all([np.ones(len(table.period), dtype=bool), *(np.isfinite(least) for least, _ in ranges)], axis=0)
    for demand, scale in zip(system.demands, table.scales.T, strict=True):
        kindest = demand.rest.range(program.lower, program.upper)[0][table.period]
        least = np.where(secure, ranges[demand.output][0], 0.0)
        secure &= ~demand.enforced[table.period] | (scale * least + kindest <= demand.slack)
    hull = Hull(builder, system, table.of(secure))
    heights = [hull.peak(number, own.of(secure)) for number, own in enumerate(planes)]
    bodies = hull.demands(heights, [(least[secure], greatest[secure]) for least, greatest in ranges])
    listed = sum(choice.count for choice in table.choices)
    cases = f"of {listed:,.0f} combinations, {len(secure):,} pass the exact rows and {secure.sum():,} can be secure"
    faithful = is_faithful(system, program, discretisation, table.period, table.low, table.high)
    return CompiledEvent(dynamics, system, discretisation, bodies, faithful, cases, tuple(hull.big_ms))


def _constant_planes(system: System, discretisation: Discretisation, table: Listing) -> list[Planes]:
    first, place = distinct_rows(np.column_stack([table.period, table.low]))
    found = peaks(system, discretisation, table.period[first], table.low[first])[place]
    flat = np.zeros((len(found), len(system.inputs)))
    return [Planes(np.arange(len(found)), level, flat) for level in found.T]
