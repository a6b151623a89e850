"""The check alone, on made-up schedules: how does its work grow with units, periods and events?

Times are CPU seconds for every period of every event, the least of three runs, with the compiled kernel loaded.
"""

import time
from pathlib import Path

import numpy as np
from measure import print_table

from fsucdsl.loading import load_problem
from fsucdsl.simulation import taylor  # noqa: F401
from fsucdsl.simulation.check import check_event

GOVERNORS = {
    "Linear": "state p: MW = 0; lag * der(p) + p = droop * on * deadband(df, 0.015 Hz)",
    "Capped": """
        state valve: MW = 0; lag * der(valve) + valve = droop * on * deadband(df, 0.015 Hz)
        let p = min(valve, reserve)
    """,
    "Own dead band, rate limit and stop": """
        state p: MW = 0 in -inf .. reserve
        der(p) = clip((droop * on * deadband(df, band) - p) / lag, -rate, rate)
    """,
}
LATE = """
    state valve: MW = 0; lag * der(valve) + valve = droop * on * deadband(delay(df, {}), 0.015 Hz)
    let p = min(valve, reserve)
"""
SIZES = {
    "54 units, 24 periods": {},
    "540 units": {"units": 540},
    "240 periods": {"periods": 240},
    "10 trips": {"trips": 10},
}


def fleet(governor, units=54, periods=24, trips=0):
    """The events of a system with one loss or with trips, and a schedule in which most units reach their limits."""
    random = np.random.default_rng(0)
    sizes = random.uniform(50, 300, units)
    lines = [
        f"""
        use std.grid, std.frequency
        horizon {periods} periods of 1 h
        set load_damping = 1 %/Hz
        Bus b
        Load d {{ bus = b; power = {0.5 * sizes.sum()} MW }}
        unit G {{
          param rating: MW; param droop: MW/Hz; param lag: s; param band: Hz; param rate: MW/s
          var on: binary; var power: MW; var reserve: MW in 0 .. rating
          kinetic_energy += 6 s * rating * on
          during Loss {{
            {governor}
            response += p
            covered: always p <= reserve
          }}
        }}
        """
    ]
    for number, size in enumerate(sizes):
        droop, lag, band, rate = random.uniform([0.3 * size, 3, 10, 0.005 * size], [0.6 * size, 10, 36, 0.02 * size])
        lines.append(
            f"G g{number} {{ rating = {size} MW; droop = {droop} MW/Hz; lag = {lag} s; band = {band} mHz; "
            f"rate = {rate} MW/s }}"
        )
    losses = [f"trips = g{number}; size = g{number}.power" for number in range(trips)] or ["size = 7 % * demand"]
    lines += [f"Loss e{number} {{ {loss}; nadir_max = 0.8 Hz }}" for number, loss in enumerate(losses)]
    path = Path("model.fsuc").absolute()
    problem = load_problem(path, texts={path: "\n".join(lines)})

    on = random.random((units, periods)) < 2 / 3
    held = on * sizes[:, None]
    decisions = {"G.on": on, "G.power": 0.4 * held, "G.reserve": held * random.uniform(0.03, 0.13, on.shape)}
    values = np.zeros(problem.program.width)
    for block in problem.program.columns:
        if block.name in decisions:
            values[block.numbers] = decisions[block.name].ravel()
    return problem.events, problem.program.completed(values)


def seconds(events, values):
    times = []
    for _ in range(3):
        started = time.process_time()
        for event in events:
            check_event(event, values)
        times.append(time.process_time() - started)
    return min(times)


def growth():
    for name, governor in GOVERNORS.items():
        times = [seconds(*fleet(governor, **size)) for size in SIZES.values()]
        figures = (f"{spent:.3f} (x {spent / times[0]:.1f})" for spent in times)
        yield {"Governors": name, **dict(zip(SIZES, figures, strict=True))}


def every_trip():
    for name, governor in GOVERNORS.items():
        times = {f"{units} units and trips": seconds(*fleet(governor, units, trips=units)) for units in (10, 54)}
        yield {"Governors": name, **{size: f"{spent:.2f}" for size, spent in times.items()}}


def dead_times():
    for name, delay in (("One for all", "0.1 s"), ("Each unit's own", "lag / 40")):
        spent = seconds(*fleet(LATE.format(delay), periods=1))
        yield {"Dead time": name, "54 capped governors, one period": f"{spent:.1f}"}


if __name__ == "__main__":
    print_table(growth())
    print_table(every_trip())
    print_table(dead_times())
