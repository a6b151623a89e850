"""The paper's formulation written by hand in Pyomo, against fsucdsl, on the same HiGHS.

    python benchmarks/pyomo_baseline.py [--time-limit 300] [--cases six_bus ieee118]

A build runs from the data files to a model inside HiGHS, with every line limit. Imports are not timed on either side.
"""

import argparse
import inspect
import math
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs
from scipy.optimize import brentq
from scipy.stats import norm

import fsucdsl
from fsucdsl.backends.highs import load
from fsucdsl.loading import load_problem
from fsucdsl.reformulation.reformulate import reformulate

ROOT = Path(__file__).resolve().parents[1]
GAPS = {"six_bus": 1e-4, "ieee118": 5e-3}
LIBRARY = ("grid", "frequency", "thermal", "wind")


def read_case(folder):
    def table(name):
        return pd.read_csv(folder / f"{name}.csv", index_col=0).rename(columns=lambda column: column.split(" [")[0])

    buses, lines, loads, series, units, farms = map(table, ("buses", "lines", "loads", "series", "thermal", "wind"))
    incidence = np.array(
        [(buses.index == line.from_bus) * 1.0 - (buses.index == line.to_bus) for line in lines.itertuples()]
    )
    branch = incidence / lines.reactance.to_numpy()[:, None]
    ptdf = np.zeros(incidence.shape)
    ptdf[:, 1:] = branch[:, 1:] @ np.linalg.inv((incidence.T @ branch)[1:, 1:])
    return pd.DataFrame(ptdf, lines.index, buses.index), lines, loads, series, units, farms


def bernstein_matrices():
    """The paper's transposed L, and its J for one halving, for cubics."""

    def gram(m, n):
        entries = [
            [math.comb(m, i) * math.comb(n, j) / math.comb(m + n, i + j) for j in range(n + 1)] for i in range(m + 1)
        ]
        return np.array(entries) / (m + n + 1)

    left = np.array([[math.comb(i, j) / 2**i for j in range(4)] for i in range(4)])
    integral = np.linalg.solve(gram(3, 3), gram(3, 4) @ np.tril(np.ones((5, 4)), -1) / 4)
    return integral.tolist(), np.vstack([left, left[::-1, ::-1][1:]]).tolist()


def commitment_model(ptdf, lines, loads, series, units, farms):
    """Costs, commitment, ramps, the network and the chance constraint."""
    risk, radius, error = 0.1, 0.01, 0.05
    z = norm.ppf(1 - risk)
    c_p = brentq(lambda c: c * (norm.cdf(c) - 1 + risk) + norm.pdf(c) - norm.pdf(z) - radius, z, 10)
    u, f = ({row.Index: row for row in table.itertuples()} for table in (units, farms))
    demand, forecast, last = series.system_load.to_dict(), series.wind_forecast.to_dict(), len(series)
    width = {g: (u[g].p_max - u[g].p_min) / 3 for g in u}

    m = pyo.ConcreteModel()
    m.G, m.W, m.T = pyo.Set(initialize=list(u)), pyo.Set(initialize=list(f)), pyo.RangeSet(last)
    m.later, m.K, m.L = pyo.RangeSet(2, last), pyo.RangeSet(3), pyo.Set(initialize=list(lines.index))
    m.on = pyo.Var(m.G, m.T, within=pyo.Binary)
    m.up, m.down = pyo.Var(m.G, m.later, within=pyo.Binary), pyo.Var(m.G, m.later, within=pyo.Binary)
    m.p, m.r = pyo.Var(m.G, m.T, within=pyo.NonNegativeReals), pyo.Var(m.G, m.T, within=pyo.NonNegativeReals)
    m.pw, m.rw = pyo.Var(m.W, m.T, within=pyo.NonNegativeReals), pyo.Var(m.W, m.T, within=pyo.NonNegativeReals)
    m.block = pyo.Var(m.G, m.K, m.T, bounds=lambda m, g, k, t: (0, width[g]))

    def fuel(g, t):
        a, b, c, low = u[g].cost_fixed, u[g].cost_linear, u[g].cost_quadratic, u[g].p_min
        chords = sum((b + c * (2 * low + (2 * k - 1) * width[g])) * m.block[g, k, t] for k in m.K)
        return (a + b * low + c * low**2) * m.on[g, t] + chords

    m.cost = pyo.Objective(
        expr=sum(fuel(g, t) + u[g].reserve_price * m.r[g, t] for g in m.G for t in m.T)
        + sum(u[g].startup_cost * m.up[g, t] + u[g].shutdown_cost * m.down[g, t] for g in m.G for t in m.later)
        + sum(f[w].reserve_price * m.rw[w, t] for w in m.W for t in m.T)
    )

    @m.Constraint(m.G, m.T)
    def output(m, g, t):
        return m.p[g, t] == u[g].p_min * m.on[g, t] + sum(m.block[g, k, t] for k in m.K)

    @m.Constraint(m.G, m.T)
    def headroom(m, g, t):
        return m.p[g, t] + m.r[g, t] <= u[g].p_max * m.on[g, t]

    @m.Constraint(m.G, m.later)
    def one_change(m, g, t):
        return m.up[g, t] + m.down[g, t] <= 1

    @m.Constraint(m.G, m.later)
    def switching(m, g, t):
        return m.up[g, t] - m.down[g, t] == m.on[g, t] - m.on[g, t - 1]

    @m.Constraint(m.G, m.later)
    def stay_on(m, g, t):
        hours = range(t, min(t + u[g].min_up, last + 1))
        return sum(m.on[g, k] for k in hours) >= len(hours) * m.up[g, t]

    @m.Constraint(m.G, m.later)
    def stay_off(m, g, t):
        hours = range(t, min(t + u[g].min_down, last + 1))
        return sum(1 - m.on[g, k] for k in hours) >= len(hours) * m.down[g, t]

    @m.Constraint(m.G, m.later)
    def rising(m, g, t):
        return m.p[g, t] - m.p[g, t - 1] <= u[g].ramp * m.on[g, t - 1] + u[g].startup_limit * m.up[g, t]

    @m.Constraint(m.G, m.later)
    def falling(m, g, t):
        return m.p[g, t - 1] - m.p[g, t] <= u[g].ramp * m.on[g, t] + u[g].shutdown_limit * m.down[g, t]

    @m.Constraint(m.T)
    def balance(m, t):
        return sum(m.p[g, t] for g in m.G) + sum(m.pw[w, t] for w in m.W) == demand[t]

    shift, rating = ptdf.to_dict("index"), lines.rating.to_dict()
    drawn = (ptdf[loads.bus] @ loads.power.to_numpy() / loads.power.sum()).to_dict()

    @m.Constraint(m.L, m.T)
    def flow(m, j, t):
        made = sum(shift[j][u[g].bus] * m.p[g, t] for g in m.G) + sum(shift[j][f[w].bus] * m.pw[w, t] for w in m.W)
        return -rating[j], made - drawn[j] * demand[t], rating[j]

    @m.Constraint(m.W, m.T)
    def enough_wind(m, w, t):
        return m.pw[w, t] + m.rw[w, t] <= forecast[t] * (1 - c_p * error)

    add_frequency(m, u, f, demand)
    return m


def add_frequency(m, u, f, demand):
    """Cubic splines on 3, 6, 9 and 12 s, with binary expansion and big-M."""
    nominal, damping, band, share, rocof_max, nadir_max, steady_max, big = 50, 0.01, 0.015, 0.1, 0.5, 0.5, 0.3, 1.0
    length, (integral, hull) = [3, 6, 9, 12], bernstein_matrices()
    digits = {w: round((f[w].droop_max - f[w].droop_min) / f[w].droop_step).bit_length() for w in f}
    mass = {g: 2 * u[g].inertia * u[g].p_max / nominal for g in u}
    wind_mass = sum(2 * f[w].inertia * f[w].p_max / nominal for w in f)

    m.S, m.B, m.J = pyo.RangeSet(0, 3), pyo.RangeSet(0, 3), pyo.RangeSet(0, 6)
    m.D = pyo.Set(initialize=[(w, d) for w in f for d in range(digits[w])])
    m.digit = pyo.Var(m.D, m.T, within=pyo.Binary)
    m.df, m.pfr = pyo.Var(m.T, m.S, m.B), pyo.Var(m.G, m.T, m.S, m.B)
    m.on_df, m.digit_df = pyo.Var(m.G, m.T, m.S, m.B), pyo.Var(m.D, m.T, m.S, m.B)
    m.products = pyo.ConstraintList()
    for product, binary in ((m.on_df, m.on), (m.digit_df, m.digit)):
        for key, alpha in product.items():
            switch, df = binary[key[:-2]], m.df[key[-3:]]
            m.products.add(alpha <= big * switch)
            m.products.add(alpha >= -big * switch)
            m.products.add(alpha <= df + big * (1 - switch))
            m.products.add(alpha >= df - big * (1 - switch))

    @m.Expression(m.W, m.T)
    def droop(m, w, t):
        return f[w].droop_min + sum(2**d * f[w].droop_step * m.digit[w, d, t] for d in range(digits[w]))

    @m.Expression(m.W, m.T, m.S, m.B)
    def wind_pfr(m, w, t, s, b):
        steps = sum(2**d * f[w].droop_step * m.digit_df[w, d, t, s, b] for d in range(digits[w]))
        return f[w].droop_min * m.df[t, s, b] + steps - band * m.droop[w, t]

    @m.Constraint(m.W, m.T)
    def droop_range(m, w, t):
        return m.droop[w, t] <= f[w].droop_max

    @m.Constraint(m.T)
    def rocof(m, t):
        return rocof_max * (sum(mass[g] * m.on[g, t] for g in m.G) + wind_mass) >= share * demand[t]

    @m.Constraint(m.T)
    def steady(m, t):
        droops = sum(u[g].droop * m.on[g, t] for g in m.G) + sum(m.droop[w, t] for w in m.W)
        return damping * demand[t] * steady_max + droops * (steady_max - band) >= share * demand[t]

    m.response = pyo.Var(m.T, m.S, m.B)

    @m.Constraint(m.T, m.S, m.B)
    def total_response(m, t, s, b):
        return m.response[t, s, b] == sum(m.pfr[g, t, s, b] for g in m.G) + sum(m.wind_pfr[w, t, s, b] for w in m.W)

    @m.Constraint(m.T, m.S, m.B)
    def swing(m, t, s, b):
        rise = wind_mass * (m.df[t, s, b] - (m.df[t, s - 1, 3] if s else band))
        for g in m.G:
            rise += mass[g] * (m.on_df[g, t, s, b] - (m.on_df[g, t, s - 1, 3] if s else band * m.on[g, t]))
        net = [(share - damping * m.df[t, s, k]) * demand[t] - m.response[t, s, k] for k in m.B]
        return rise / length[s] == sum(integral[b][k] * net[k] for k in m.B)

    @m.Constraint(m.G, m.T, m.S, m.B)
    def governor(m, g, t, s, b):
        rise = m.pfr[g, t, s, b] - (m.pfr[g, t, s - 1, 3] if s else 0)
        net = [u[g].droop * (m.on_df[g, t, s, k] - band * m.on[g, t]) - m.pfr[g, t, s, k] for k in m.B]
        return u[g].lag * rise / length[s] == sum(integral[b][k] * net[k] for k in m.B)

    @m.Constraint(m.T, m.S, m.J)
    def nadir(m, t, s, j):
        return sum(hull[j][k] * m.df[t, s, k] for k in m.B) <= nadir_max

    @m.Constraint(m.G, m.T, m.S, m.J)
    def covered(m, g, t, s, j):
        return sum(hull[j][k] * m.pfr[g, t, s, k] for k in m.B) <= m.r[g, t]

    @m.Constraint(m.W, m.T, m.S, m.J)
    def wind_covered(m, w, t, s, j):
        return sum(hull[j][k] * m.wind_pfr[w, t, s, k] for k in m.B) <= m.rw[w, t]


def code_lines(*texts):
    lines = [line.strip() for text in texts for line in text.splitlines()]
    return sum(bool(line) and not line.startswith(("#", '"""')) for line in lines)


def run_pyomo(folder, gap, time_limit):
    started = time.perf_counter()
    model, solver = commitment_model(*read_case(folder)), Highs()
    solver.set_instance(model)
    built = time.perf_counter()
    # HiGHS is run as it stands, so that Pyomo's search for changes is not counted as solving.
    highs = solver._solver_model
    highs.silent()
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", time_limit)
    highs.run()
    functions = read_case, bernstein_matrices, commitment_model, add_frequency
    figures = code_lines(*map(inspect.getsource, functions)), highs.getNumRow(), built - started
    info = highs.getInfo()
    cost = info.objective_function_value if info.primal_solution_status == 2 else math.nan
    return (*figures, time.perf_counter() - built, cost), highs.modelStatusToString(highs.getModelStatus()).lower()


def run_ours(path, gap, time_limit):
    started = time.perf_counter()
    problem = load_problem(path)
    highs = load(reformulate(problem, "bigm").program.with_rows(*(lazy.rows() for lazy in problem.lazy)))
    built = time.perf_counter()
    result = fsucdsl.solve(path, gap=gap, time_limit=time_limit).to_dict()
    figures = code_lines(path.read_text()), highs.getNumRow(), built - started, time.perf_counter() - built
    cost = result["objective"] if result["secure"] else math.nan
    return (
        *figures,
        cost,
    ), f"{result['status']} by {result['method']}, {'secure' if result['secure'] else 'not secure'}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--time-limit", type=float, default=300.0, help="seconds for each solve")
    parser.add_argument("--cases", nargs="+", choices=GAPS, default=list(GAPS))
    options = parser.parse_args()
    measures = {
        "Lines of model": ",.0f",
        "Rows with big-M": ",.0f",
        "Build with big-M, s": ".2f",
        "Solve, s": ".1f",
        "Cost, USD": ",.2f",
    }
    print("| Case | Measure | Pyomo | fsucdsl | Pyomo / fsucdsl |\n|---|---|---:|---:|---:|")
    for case in options.cases:
        folder = ROOT / "models" / case
        ours, our_ending = run_ours(folder / f"{case}.fsuc", GAPS[case], options.time_limit)
        theirs, their_ending = run_pyomo(folder, GAPS[case], options.time_limit)
        for (measure, form), a, b in zip(measures.items(), theirs, ours, strict=True):
            cells = f"{a:{form}} | {b:{form}} | {a / b:{'.4f' if 'Cost' in measure else '.1f'}}"
            print(f"| {case} | {measure} | {cells.replace('nan', 'none')} |")
        print(f"| {case} | Ending, at a gap of {GAPS[case]:.2%} | {their_ending} | {our_ending} | |", flush=True)
    library = code_lines(*((ROOT / "stdlib" / f"{name}.fsuc").read_text() for name in LIBRARY))
    print(
        f"\nEach solve had {options.time_limit:g} s. fsucdsl's solve is `--method auto`, with its build and its check."
    )
    print(f"Its models also use {library} lines of the standard library. Pyomo's schedules are not checked.")


if __name__ == "__main__":
    main()
