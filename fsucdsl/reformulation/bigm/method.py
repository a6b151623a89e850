"""The paper's formulation: the spline coefficients are columns, and each product with a decision has big-M rows
(Zhou, Jiang and Shen, "Frequency Stability-Constrained Unit Commitment: Tight Approximation using Bernstein
Polynomials")."""

import numpy as np

from fsucdsl.base.arrays import Flags
from fsucdsl.base.deadline import check_time
from fsucdsl.base.errors import Diagnostic, Span
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.band import obstacle
from fsucdsl.discretisation.bernstein import subdivision
from fsucdsl.discretisation.fidelity import is_faithful
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.support import unsupported_by_splines
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.bigm.bounds import Envelope, Phase, Range, envelopes_of
from fsucdsl.reformulation.bigm.cases import trials_of
from fsucdsl.reformulation.bigm.mesh import mesh_of
from fsucdsl.reformulation.bigm.products import Gains, Writer
from fsucdsl.reformulation.bigm.splines import Trajectories, mapped
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.reformulation.exact import ExactRow
from fsucdsl.reformulation.formulation import CompiledEvent, Unsuitable
from fsucdsl.semantics.library import in_model

_READ_BY: dict[Phase, tuple[str, ...]] = {
    "first": ("always", "initially"),
    "window": ("always",),
    "steady": ("always", "finally"),
}
_READ_WITH_DURATION: dict[Phase, tuple[str, ...]] = {**_READ_BY, "window": ("always", "finally"), "steady": ()}


def add_bigm(expansions: Expansions, dynamics: Dynamics, system: System, exact: list[ExactRow]) -> CompiledEvent:
    program, writer = expansions.builder.program, Writer(expansions, system.dynamics)
    if refusal := unsupported_by_splines(dynamics, program):
        raise Unsuitable(refusal)
    _require_linear(system)
    _require_bounds(system, program)
    trials = trials_of(system, program, exact)
    discretisation = mesh_of(system, program, trials)
    envelopes = envelopes_of(system, program, discretisation, trials)
    settled = _settled(system, exact)
    wanted = {phase: _wanted(system, phase, settled) for phase in _READ_BY}
    peaks = _peak_columns(writer, system, envelopes, np.any(list(wanted.values()), axis=0))
    gains = Gains(writer, [own.choices for own in trials])
    periods = np.repeat(system.periods, [len(own.low) for own in trials])
    low, high = np.concatenate([own.low for own in trials]), np.concatenate([own.high for own in trials])
    faithful = all(own.complete for own in trials) and is_faithful(system, program, discretisation, periods, low, high)
    for phase, outputs in wanted.items():
        check_time()
        if needed := {period: own for period, own in envelopes.items() if outputs[:, period].any()}:
            trajectories = Trajectories(gains, system, discretisation, phase, needed)
            _bound_outputs(trajectories, discretisation, peaks, outputs)
            # The first instant's equations have no solution for a state that jumps.
            faithful &= not (phase == "first" and trajectories.has_columns and any(e.sudden for e in needed.values()))
    kind = "every one that the exact rows allow" if all(own.complete for own in trials) else "a sample, so widened"
    cases = f"the bounds come from {sum(len(own.low) for own in trials):,} combinations: {kind}"
    bodies = _demands(writer, system, peaks, exact, settled)
    return CompiledEvent(dynamics, system, discretisation, bodies, faithful, cases)


def _require_linear(system: System) -> None:
    if signal := obstacle(system):
        message = f"the bigm method needs equations that are linear beyond their dead bands, and '{signal.name}' is not"
        if signal.kind in ("delay", "integral"):
            message = f"the bigm method cannot have '{signal.name}' in a limit"
        elif signal.trigger is not None:
            message = f"the bigm method cannot have this '{signal.name}', whose clock starts at a crossing"
        remedy = "solve with --method auto; for a file, use 'fsuc solve --export FILE'"
        raise Unsuitable(in_model(Diagnostic(signal.span, message, remedy), system.dynamics.span))


def _require_bounds(system: System, program: Program) -> None:
    parts = [*(feature.value for feature in system.features), *(demand.scale for demand in system.demands)]
    for part in (part.terms(system.dynamics.enforced[part.row]) for part in parts):
        for column in part.column[np.isinf(program.upper[part.column] - program.lower[part.column])][:1].tolist():
            message = f"the bigm method needs bounds on {program.describe(column)}"
            remedy = "give it both, like 'in 0 .. 100', or solve with --method cuts"
            raise Unsuitable(in_model(Diagnostic(program.block_of(column).span, message, remedy), system.dynamics.span))


def _settled(system: System, exact: list[ExactRow]) -> Flags:
    """As (demand, period): where an exact row holds the limit at its instant, or for `always` in the steady state."""
    settled = np.zeros((len(system.demands), system.dynamics.periods), dtype=bool)
    for row in exact:
        settled[row.demand] |= row.found
    return settled


def _wanted(system: System, phase: Phase, settled: Flags) -> Flags:
    """As (output, period): whether its values in this phase need rows."""
    wanted = np.zeros((len(system.outputs), system.dynamics.periods), dtype=bool)
    for demand, done in zip(system.demands, settled, strict=True):
        when = demand.limit.when
        read = np.where(system.ends, when in _READ_WITH_DURATION[phase], when in _READ_BY[phase])
        done = done & (when != "always" or phase == "steady")
        wanted[demand.output] |= read & demand.enforced & np.isfinite(demand.rest.constant) & ~done
    return wanted


def _peak_columns(writer: Writer, system: System, envelopes: dict[int, Envelope], wanted: Flags) -> list[Linear]:
    """For each output, by period."""
    peaks = []
    for output, flags in enumerate(wanted):
        periods, (name, span) = np.flatnonzero(flags), _named(system, output)
        ranges = [envelopes[period].peaks for period in periods.tolist()]
        within = Range.joined([Range(own.low[output], own.high[output], own.size[output]) for own in ranges])
        peaks.append(writer.columns(f"{name}.peak", span, periods, within).gathered(periods, len(flags)))
    return peaks


def _named(system: System, output: int) -> tuple[str, Span]:
    """An output goes by the first limit on it."""
    limit = next(demand.limit for demand in system.demands if demand.output == output)
    return limit.name.removeprefix(f"{system.dynamics.name}."), limit.span


def _bound_outputs(
    trajectories: Trajectories, discretisation: Discretisation, peaks: list[Linear], wanted: Flags
) -> None:
    """The paper's J c <= peak."""
    system, period, width = trajectories.system, trajectories.period, trajectories.width
    points = subdivision(width - 1, discretisation.subdivisions or 0) if trajectories.phase == "window" else np.eye(1)
    for output in np.flatnonzero(wanted.any(axis=1)).tolist():
        name, span = _named(system, output)
        values = trajectories.value((system.outputs[output].value * wanted[output]).simplified(), name, span)
        needed = np.repeat(wanted[output, period], len(points))
        if trajectories.phase == "window":
            needed &= np.concatenate([own.summits[output] for own in trajectories.envelopes.values()])
        heights = mapped(points * needed.reshape(len(period), -1, 1), values)
        kept = np.flatnonzero(needed)
        periods = period[kept // len(points)]
        body = heights.take(kept) - peaks[output].take(periods)
        trajectories.writer.rows(f"{name}.{trajectories.phase}", span, periods, body, "<=")
    trajectories.finish()


def _demands(
    writer: Writer, system: System, peaks: list[Linear], exact: list[ExactRow], settled: Flags
) -> tuple[Linear, ...]:
    horizon, demands = system.dynamics.periods, system.demands
    by_row = [done & (demand.limit.when != "always") for demand, done in zip(demands, settled, strict=True)]
    active = [own.enforced & np.isfinite(own.rest.constant) & ~done for own, done in zip(demands, by_row, strict=True)]
    scales = Linear.stack([demand.scale * flags for demand, flags in zip(demands, active, strict=True)]).simplified()
    scaled = writer.times("peak", system.dynamics.span, scales, Linear.stack([peaks[own.output] for own in demands]))
    bodies = []
    for demand, flags, part in zip(demands, active, scaled.chunks(horizon), strict=True):
        limit, periods = demand.limit, np.flatnonzero(flags)
        bodies.append((part + demand.rest).simplified())
        body, labels = bodies[-1].take(periods) * (1 / limit.unit.scale), Labels.by_period(periods, horizon)
        writer.expansions.builder.add_rows(limit.name, limit.span, labels, body, "<=")
    # A limit that its exact row settles has no peak column, so a repair tightens that row.
    for row in exact:
        periods, unit = np.flatnonzero(by_row[row.demand]), demands[row.demand].limit.unit
        own = (row.body * unit.scale - bodies[row.demand]).take(periods)
        bodies[row.demand] = (bodies[row.demand] + own.gathered(periods, horizon)).simplified()
    return tuple(bodies)
