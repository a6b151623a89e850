"""The tight rows must cut off no schedule and admit no other: compare with the plain rules, by enumeration."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from commitment_models import one_bus, points

from fsucdsl import api

PERIODS, BACKSTOP, OUTPUTS = 6, 40, (0, 10, 30, 50)


@dataclass
class Unit:
    """All powers are multiples of 10 MW, so some optimum is too."""

    p_min: list
    p_max: list
    ramp_up: int
    ramp_down: int
    startup_limit: int
    shutdown_limit: int
    min_up: int
    min_down: int
    initial_power: int
    initial_time: int
    curve: list
    cold_after: int
    spinning: list


def drawn(seed):
    rng = np.random.default_rng(seed)

    def pick(*options, size=None):
        return rng.choice(options, size).tolist()

    varying = seed % 3 == 0
    slopes = rng.uniform(0, 50, 3).round() if seed % 2 else np.sort(rng.uniform(0, 50, 3).round())
    return pick(5, 30, 50, 60, 60, 60, size=PERIODS), Unit(
        pick(10, 20, size=PERIODS) if varying else [10] * PERIODS,
        pick(20, 40, 50, size=PERIODS) if varying else [50] * PERIODS,
        *pick(10, 20, 50, size=2),
        *pick(20, 30, 50, size=2),
        *pick(1, 2, 3, size=2),
        pick(0, 0, 20),
        pick(1, 3),
        np.cumsum([100, *(slopes * np.diff(OUTPUTS))]).tolist(),
        pick(2, 3, 4),
        pick(0, 0, 0, 0, 0, 0, 0, 10, size=PERIODS),
    )


def step_cost(unit, t, before, duration, power, load):
    """Of going from one output to the next, after `duration` periods in the same state."""
    held = unit.spinning[t]
    if power > load or (power and not unit.p_min[t] <= power <= unit.p_max[t] - held) or (held and not power):
        return math.inf
    cost = BACKSTOP * (load - power) + (np.interp(power, OUTPUTS, unit.curve) if power else 0)
    if before and power:
        allowed = power + held - before <= unit.ramp_up and before - power <= unit.ramp_down
    elif power:
        allowed = duration >= unit.min_down and power + held <= unit.startup_limit
        cost += 50 + 120 * (duration >= unit.cold_after)
    else:
        held_before = unit.spinning[t - 1] if t else 0
        allowed = not before or (duration >= unit.min_up and before + held_before <= unit.shutdown_limit)
    return cost if allowed else math.inf


def cheapest(unit, loads):
    best = {(unit.initial_power, unit.initial_time): 0.0}
    for t, load in enumerate(loads):
        following = {}
        for ((before, duration), paid), power in itertools.product(best.items(), range(0, 60, 10)):
            state = power, duration + 1 if bool(before) == bool(power) else 1
            cost = paid + step_cost(unit, t, before, duration, power, load)
            following[state] = min(cost, following.get(state, math.inf))
        best = following
    return min(best.values())


def text(unit):
    units = {"MW": "p_min p_max startup_limit shutdown_limit initial_power", "MW/h": "ramp_up ramp_down"}
    units["h"] = "min_up min_down initial_time"
    settings = "; ".join(
        f"{name} = {getattr(unit, name)} {of}" for of, names in units.items() for name in names.split()
    )
    return "\n".join(
        [
            f"Thermal G {{ {settings}; cost_linear = 0; startup_cost = 50 USD; reserve_zone = z }}",
            f"ColdStart cold {{ generator = G; offline = {unit.cold_after} h; extra_cost = 120 USD }}",
            f"ReserveZone z {{ requirement = {unit.spinning} MW }}",
            points(*zip(OUTPUTS, unit.curve, strict=True)),
        ]
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_enumeration(write, seed):
    loads, unit = drawn(seed)
    result, expected = api.solve(write(one_bus(loads, text(unit), backstop=BACKSTOP)), gap=0), cheapest(unit, loads)
    assert result.objective == (None if math.isinf(expected) else pytest.approx(expected))
