"""Time and memory of large models, each with 4 GB of address space. Name some of the models to run only those."""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import fsuc, print_table

CAP = 4_000_000 * 1024


def network(folder, buses, outages=0, extra=""):
    """A meshed grid with 1.5 lines a bus, a thermal unit at every fifth bus and a load at every second, for a day."""
    random = np.random.default_rng(buses)
    ends = [(bus, (bus + 1) % buses) for bus in range(buses)]
    ends += [(bus, (bus + random.integers(2, 200)) % buses) for bus in range(0, buses, 2)]
    tables = {
        "buses": ["name", *range(buses)],
        "lines": ["name,from_bus,to_bus,reactance"]
        + [f"L{n},{start},{end},{random.uniform(0.01, 0.2):.4f}" for n, (start, end) in enumerate(ends)],
        "units": ["name,bus,cost_linear [USD/MWh]"]
        + [f"G{bus},{bus},{random.uniform(10, 60):.2f}" for bus in range(0, buses, 5)],
        "loads": ["name,bus", *(f"D{bus},{bus}" for bus in range(0, buses, 2))],
    }
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("".join(f"{row}\n" for row in rows))
    day = (40 + 10 * np.sin(np.arange(24) / 24 * 2 * np.pi)).round(1).tolist()
    lost = "".join(f"LineOutage out{n} {{ line = L{7 * n} }}\n" for n in range(outages))
    return f"""use std.grid, std.thermal
horizon 24 periods of 1 h
Bus from "buses.csv"
Line from "lines.csv" {{ rating = 300 MW }}
Thermal from "units.csv" {{ p_min = 50 MW; p_max = 200 MW; min_up = 3 h; min_down = 3 h; startup_cost = 500 USD }}
Load from "loads.csv" {{ power = {day} MW }}
{lost}{extra}
"""


def entries(count):
    """That many decisions, each with a constraint and a cost."""
    return f"""horizon 1000 periods of 1 h
index n = 1 .. {count // 1000}
var x[k in n]: 1 in 0 .. 9
x[k] >= 1 for k in n
cost: sum(k * x[k] for k in n) * 1 USD
"""


def nonzeros(count):
    """Dense rows of a thousand terms."""
    return f"""index n = 1 .. 1000
var x[k in n]: 1 in 0 .. 9
let all = sum(k * x[k] for k in n)
all + x[1] * j >= j for j in 1 .. {count // 1000}
"""


MODELS = {
    "2,000 buses": lambda folder: network(folder, 2000),
    "5,000 buses": lambda folder: network(folder, 5000),
    "10,000 buses": lambda folder: network(folder, 10_000),
    "10,000 buses, 10 outages": lambda folder: network(folder, 10_000, outages=10),
    "10,000 buses, flows not lazy": lambda folder: network(folder, 10_000, extra="extend Line { flow <= 250 MW }"),
    "10 million entries": lambda _: entries(10_000_000),
    "25 million entries": lambda _: entries(25_000_000),
    "20 million nonzeros": lambda _: nonzeros(20_000_000),
    "99 million nonzeros": lambda _: nonzeros(99_000_000),
}


def figures(run):
    return f"{run.seconds:.0f} s, {run.gigabytes:.1f} GB" if run.output else "An error"


def rows(folder, names):
    model, file = folder / "model.fsuc", folder / "model.lp"
    for name in names:
        model.write_text(MODELS[name](folder))
        file.unlink(missing_ok=True)
        checked = fsuc("check", model, may_fail=True)
        compiled = fsuc("compile", model, "-o", file, may_fail=True)
        size = f"{file.stat().st_size / 1e6:.0f} MB" if file.exists() else ""
        yield {"Model": name, "`check`": figures(checked), "`compile`": figures(compiled), "LP file": size}


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    with tempfile.TemporaryDirectory() as scratch:
        print_table(rows(Path(scratch), sys.argv[1:] or MODELS))
