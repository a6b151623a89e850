"""Solves the same networks of committable units in PyPSA and here, both with HiGHS and to the same gap.

    python benchmarks/pypsa_comparison.py [--units 10 20] [--seeds 2]

The time here runs from the network in memory to the result, so it includes the import.
"""

import argparse
import logging
import sys
import tempfile
import time
import warnings

import numpy as np
import pypsa

from fsucdsl import api
from fsucdsl.importers import import_case

GAP, HOURS, BUSES = 1e-6, 24, 6


def network_of(units, seed):
    """A ring of buses with a day's load, a wind farm, and units whose larger members are cheaper and slower."""
    rng, network = np.random.default_rng(seed), pypsa.Network()
    network.set_snapshots(range(HOURS))
    buses, sizes = [f"bus {k}" for k in range(BUSES)], rng.uniform(50, 400, units).round()
    network.add("Bus", buses, v_nom=380)
    lines = [f"line {k}" for k in range(BUSES)]
    network.add("Line", lines, bus0=buses, bus1=np.roll(buses, 1), x=rng.uniform(10, 30, BUSES), s_nom=sizes.sum() / 7)
    shape = 0.55 - 0.2 * np.cos(2 * np.pi * (np.arange(HOURS) - 3) / HOURS)
    for bus in buses:
        network.add("Load", f"load at {bus}", bus=bus, p_set=sizes.sum() / BUSES * shape * rng.uniform(0.9, 1.1, HOURS))
    network.add("Generator", "wind", bus=buses[0], p_nom=sizes.sum() / 6, p_max_pu=rng.uniform(0.2, 0.9, HOURS))
    network.add(
        "Generator",
        [f"unit {k}" for k in range(units)],
        bus=[buses[k % BUSES] for k in range(units)],
        committable=True,
        p_nom=sizes,
        p_min_pu=0.4,
        marginal_cost=60 - sizes / 10 + rng.uniform(-5, 5, units),
        stand_by_cost=2 * sizes,
        start_up_cost=15 * sizes,
        min_up_time=(sizes // 60).astype(int) + 1,
        min_down_time=(sizes // 80).astype(int) + 1,
        up_time_before=8,
        ramp_limit_up=0.4,
        ramp_limit_down=0.4,
        ramp_limit_start_up=0.5,
        ramp_limit_shut_down=0.5,
    )
    return network


def here(network):
    with tempfile.TemporaryDirectory() as folder:
        return api.solve(import_case(network, folder), gap=GAP).objective


def in_pypsa(network):
    network.optimize(io_api="direct", mip_rel_gap=GAP, output_flag=False, include_objective_constant=False)
    return network.objective


def timed(solve, network):
    wall, cpu = time.perf_counter(), time.process_time()
    return solve(network), time.perf_counter() - wall, time.process_time() - cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--units", type=int, nargs="+", default=[10, 20])
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for solve in (here, in_pypsa):  # Neither side pays for its imports.
        solve(network_of(6, 0))
    print("| Units | Seed | Cost here | In PyPSA | Time here, s | In PyPSA, s | Ratio | Ratio of CPU time |")
    print("|---" * 8 + "|")
    same, totals = True, np.zeros(2)
    for units in options.units:
        for seed in range(options.seeds):
            ours, theirs = (timed(solve, network_of(units, seed)) for solve in (here, in_pypsa))
            same &= abs(ours[0] / theirs[0] - 1) <= 2 * GAP
            totals += ours[1], theirs[1]
            times = f"{ours[1]:.1f} | {theirs[1]:.1f} | {ours[1] / theirs[1]:.2f} | {ours[2] / theirs[2]:.2f}"
            print(f"| {units} | {seed} | {ours[0]:,.2f} | {theirs[0]:,.2f} | {times} |", flush=True)
    print(f"\nThe optima {'agree' if same else 'differ'}. The total time is {totals[0] / totals[1]:.2f} of PyPSA's.")
    return 0 if same and totals[0] <= totals[1] else 1


if __name__ == "__main__":
    sys.exit(main())
