"""Every tuned figure of the cuts method. The headings are the sections of docs/search.md."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Evaluation

    exploring_looseness: float = 200.0
    """Multiplies the integrator's tolerances wherever no schedule is being finished. Peaks are then good to 1e-4."""

    # Dispatch

    near_active: float = 0.1
    """A ceiling gets a cut once its peak is within this share of it."""
    near_worst: float = 0.15
    """Of the events that ask the same reserve to cover a peak, those within this share of the worst get a cut."""
    badly_violated: float = 0.05
    """While a ceiling is passed by this share, the other limits of that period get no cuts: they would be far off."""
    accepted_excess: float = 0.3
    """A limit holds if it is passed by at most this share of the check's tolerance."""
    most_corrections: int = 4
    """How often a period may be solved again because a cut proved too strict, which only a nonconvex peak allows."""
    wrong_slope: float = 0.1
    """A binding cut is too strict if, over the decisions' ranges, it parts from the true tangent by this share."""
    dispatch_rounds: int = 30
    """The most linear programs for one commitment."""
    first_overshoot: float = 4e-5
    """Cuts approach a curved limit from outside. One that is passed by less than this share is moved inside."""
    rough_overshoot: float = 0.2
    """The same for the first secure schedule, whose cost does not matter."""
    overshoot_growth: float = 1.5
    """These shares grow by this factor with each round."""
    most_repairs: int = 5
    """How often one commitment may fail the check before it is given up."""
    many_continuous: int = 12
    """An event that more continuous decisions shape is dispatched on the relaxation, and is never enumerated."""
    trust_region: float = 0.005
    """The cuts of a dispatch may then move each of those decisions by this share of its value."""
    local_step: float = 0.2
    """The incumbent is improved in a trust region of this share of each decision, and a tenth as much of its range,"""
    local_searches: int = 12
    """which is moved at most this often."""
    far_rounds: int = 4
    """A problem that has been far from secure for so many rounds gets its cuts on the way to a secure point."""
    samples: int = 24
    """The points of the box among which a secure one is looked for."""
    bisections: int = 8
    """Steps from a point that does not settle towards one that does."""

    # Relaxation

    relaxation_rounds: int = 20
    """The most linear programs on the relaxation."""
    settled_cost: float = 5e-4
    """The relaxation has settled once its cost changes by less than this share,"""
    settled_violation: float = 3e-3
    """and no ceiling is passed by more than this one."""
    far_outside: float = 0.03
    """A point that passes a ceiling by this share is moved to the limit before it is linearised."""
    line_search_steps: int = 4
    """The most evaluations on that way."""
    cap_levels: int = 6
    """The pieces into which the useful range of a cap is split."""
    most_copies: int = 16
    """A block with more configurations than this is not copied."""
    severe: float = 0.5
    """The peaks that an event asks to have covered are linearised if they reach this share of the worst event's."""
    memory: int = 6
    """The rounds for which a cut on the growth of such peaks is kept."""
    rise_surcharge: float = 1.0
    """In a search over the discrete decisions, a rise of those peaks costs this many times its price on top."""
    rounding_margin: float = 5e-4
    """Rounding aims this share inside each ceiling, so that the error of the cuts seldom costs another search."""
    dispatch_margins: tuple[float, ...] = (2e-4, 1e-3, 5e-3, 2e-2)
    """A dispatch on the relaxation aims these shares inside, one after another, in the periods that still fail."""
    idle_searches: int = 8
    """The most searches of the whole master that bring no better schedule."""

    # Enumeration

    most_combinations: int = 2048
    """A period with at most this many combinations of discrete decisions has them all listed,"""
    most_listed: int = 100_000
    """if all periods together have at most this many."""
    slow_continuous: int = 8
    """If so many continuous decisions shape one event,"""
    most_slow_combinations: int = 256
    """a period may have only this many."""
    round_first_continuous: int = 5
    """With so many, or with as many triggers, the relaxation is rounded first, so that a good schedule comes soon."""
    most_branches: int = 1_000
    """Triggers are no longer branched on once there are this many branches."""
    most_neighbour_decisions: int = 40
    """Otherwise the incumbent's neighbours are listed, if a period has at most this many discrete decisions."""
    near_trigger: float = 0.5
    """The branch in which a trigger fires is searched once a trial point comes within this share of its threshold."""
    subproblems_at_once: int = 600
    """Subproblems in one round, over all periods."""
    subproblem_accuracy: float = 3e-4
    """A subproblem is solved once no limit is passed by more than this share."""
    subproblem_rounds: int = 40
    """Or after this many linear programs."""
    quick_rounds: int = 3
    """Subproblems that have had more linear programs than this go on only a few at a time."""
    first_pool: int = 4
    """Combinations for each period in the first master. The number doubles while that improves the schedule."""
    largest_pool: int = 64
    """It ends here."""
    enumeration_effort: int = 8_000_000
    """The most linear programs of subproblems, times the nonzeros of each."""


SETTINGS = Settings()
