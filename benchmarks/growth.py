"""118 buses with ten times the units, and with seven times the periods: does the work grow faster than the model?"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from measure import first_secure, gap_of, print_table, solve
from systems import ieee118

from fsucdsl.loading import load_problem
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.results.schedule import column_values, entries_of
from fsucdsl.simulation.check import check_event

VARIANTS = {"54 units, 24 periods": {}, "540 units": {"copies": 10}, "168 periods": {"days": 7}}


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def measured(model, result):
    """Two sizes, and the work to time: from the files to the first master, and the check of the schedule found."""
    formulation = reformulate(load_problem(model))
    event = formulation.problem.events[0]
    values = np.nan_to_num(column_values(formulation.program, entries_of(result, "result"))[0])
    parts = [*(rows.body for rows in formulation.program.rows), *event.drivers, *(own.value for own in event.limits)]
    tracemalloc.start()
    check_event(reformulate(load_problem(model)).problem.events[0], values)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sizes = {"Nonzeros, thousands": sum(len(part.row) for part in parts) / 1e3, "Memory, MB": memory / 1e6}
    return sizes, {
        "Compile, s": lambda: reformulate(load_problem(model)),
        "Check, s": lambda: check_event(event, values),
    }


def rows(scratch):
    models = [ieee118(scratch / str(number), **variant) for number, variant in enumerate(VARIANTS.values())]
    solved = [solve(model, "--gap", 0.005) for model in models]
    cases = [measured(model, result) for model, (result, _) in zip(models, solved, strict=True)]
    # The cases take turns, so that a drift in the machine's speed does not enter their ratios.
    for figures, works in cases * 5:
        for key, work in works.items():
            figures[key] = min(seconds(work), figures.get(key, np.inf))
    base = cases[0][0]
    for name, (result, run), (figures, _) in zip(VARIANTS, solved, cases, strict=True):
        yield {
            "Model": name,
            **{key: f"{value:.3g} (x {value / base[key]:.1f})" for key, value in figures.items()},
            "First secure, s": f"{first_secure(result, run):.0f}",
            "Estimated gap": f"{gap_of(result):.2%}",
            "Memory of the solve, GB": f"{run.gigabytes:.2f}",
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_table(rows(Path(folder)))
