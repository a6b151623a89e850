"""Small random power systems, and their optimum by listing every commitment. Nothing here uses the compiler."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

NOMINAL, DAMPING, BAND, RESERVE_PRICE = 50.0, 0.01, 0.015, 8.0
ROCOF_MAX, STEADY_MAX = 0.6, 0.45


@dataclass(frozen=True)
class Unit:
    p_min: float
    p_max: float
    fixed: float
    price: float
    startup: float
    inertia: float
    droop: float
    lag: float


@dataclass(frozen=True)
class SmallSystem:
    """The loss is `share` of the load or, if `sized_by_decision`, of the first unit's output."""

    units: tuple[Unit, ...]
    loads: tuple[float, ...]
    nadir_max: float
    share: float
    sized_by_decision: bool = False

    @property
    def text(self):
        units = "\n".join(
            f"Thermal G{n} {{ bus = B; p_min = {u.p_min} MW; p_max = {u.p_max} MW; cost_fixed = {u.fixed} USD/h\n"
            f"  cost_linear = {u.price} USD/MWh; startup_cost = {u.startup} USD; inertia = {u.inertia} s\n"
            f"  droop = {u.droop} MW/Hz; lag = {u.lag} s; dead_band = {BAND} Hz\n"
            f"  reserve_price = {RESERVE_PRICE} USD/MWh }}"
            for n, u in enumerate(self.units, 1)
        )
        return f"""use std.grid, std.frequency, std.thermal
horizon {len(self.loads)} periods of 1 h
set load_damping = {DAMPING} / 1 Hz
Bus B
Load L {{ bus = B; power = {list(self.loads)} MW }}
{units}
Loss trip {{
  size = {self.share} * {"G1.power" if self.sized_by_decision else "demand"}
  rocof_max = {ROCOF_MAX} Hz/s; nadir_max = {self.nadir_max} Hz; steady_max = {STEADY_MAX} Hz
}}
"""


def random_system(seed, units=3, periods=2, sized_by_decision=False):
    random = np.random.default_rng(seed)

    def draw(low, high):
        return round(float(random.uniform(low, high)), 2)

    ranges = (10, 25), (120, 200), (150, 400), (10, 30), (0, 300), (4, 8), (25, 50), (2, 9)
    fleet = [Unit(*(draw(*ends) for ends in ranges)) for _ in range(units)]
    if sized_by_decision:
        fleet[0] = Unit(**{**vars(fleet[0]), "price": 5.0})
    loads = tuple(draw(90, 150) for _ in range(periods))
    return SmallSystem(tuple(fleet), loads, draw(0.4, 0.55), 0.3 if sized_by_decision else 0.1, sized_by_decision)


@cache
def simulated_peaks(running, load, loss):
    """The greatest deviation, and each running unit's greatest response, with the true dead band."""
    mass = 2 * sum(unit.inertia * unit.p_max for unit in running) / NOMINAL
    droops, lags = np.array([[unit.droop, unit.lag] for unit in running]).T

    def rates(_, x):
        swing = (loss - DAMPING * load * x[0] - x[1:].sum()) / mass
        return [swing, *((droops * max(x[0] - BAND, 0.0) - x[1:]) / lags)]

    path = solve_ivp(
        rates, (0, 120), np.zeros(1 + len(running)), "LSODA", np.arange(0, 120, 0.01), rtol=1e-8, atol=1e-10
    )
    steady = (loss - DAMPING * load * BAND) / (DAMPING * load + droops.sum())
    return np.maximum(path.y.max(axis=1), [BAND + steady, *(droops * steady)])


def period_cost(system, on, load):
    """Beyond the band every peak is proportional to the loss less the damping at the band, so dispatch is linear."""
    running = tuple(itertools.compress(system.units, on))
    if not running:
        return math.inf
    count, absorbed, usual = len(running), DAMPING * load * BAND, system.share * load
    gains = (simulated_peaks(running, load, usual) - np.eye(count + 1)[0] * BAND) / (usual - absorbed)
    mass = 2 * sum(unit.inertia * unit.p_max for unit in running) / NOMINAL
    stiffness = DAMPING * load + sum(unit.droop for unit in running)
    bearable = min(
        ROCOF_MAX * mass, absorbed + (system.nadir_max - BAND) / gains[0], absorbed + (STEADY_MAX - BAND) * stiffness
    )
    # The columns are the outputs, the reserves and the loss.
    eye, nothing = np.eye(count), np.zeros(count)
    sized = system.share * eye[0] * on[0] * system.sized_by_decision
    found = linprog(
        [*(unit.price for unit in running), *[RESERVE_PRICE] * count, 0],
        np.block([[eye, eye, nothing[:, None]], [0 * eye, -eye, gains[1:, None]]]),
        [*(unit.p_max for unit in running), *(gains[1:] * absorbed)],
        [[*(nothing + 1), *nothing, 0], [*-sized, *nothing, 1]],
        [load, 0 if system.sized_by_decision else usual],
        [*((unit.p_min, None) for unit in running), *[(0, None)] * count, (0, bearable)],
    )
    return found.fun + sum(unit.fixed for unit in running) if found.success else math.inf


def optimum(system):
    """The least cost of a secure schedule; infinite if there is none. The first period has no start-up cost."""
    commitments = list(itertools.product((0, 1), repeat=len(system.units)))
    costs = [{on: period_cost(system, on, load) for on in commitments} for load in system.loads]

    def total(schedule):
        starts = np.maximum(np.diff(schedule, axis=0), 0) @ [unit.startup for unit in system.units]
        return starts.sum() + sum(own[on] for own, on in zip(costs, schedule, strict=True))

    return min(map(total, itertools.product(commitments, repeat=len(system.loads))))
