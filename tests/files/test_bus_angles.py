"""Large networks are written with angles: linear in size, and with the optimum that transfer factors give."""

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import fsucdsl
from fsucdsl.binding import graph, network, problem
from fsucdsl.loading import allow_deep_models

LOADS = (1.0, 0.6)
# A network of the user's own, with none of the library's names, and weights far from 1.
PIPES = """
unit Tank { param price: USD; param draw: 1; var fill: 1 in 0 .. 9; let net = fill - draw; cost: price * fill }
unit Pipe {
  param a: Tank; param b: Tank; param width: 1
  narrow: lazy abs(ptdf(a, b, width, Tank.net)) <= 4
}
Tank t1 { price = 1 USD; draw = 0 }; Tank t2 { price = 5 USD; draw = 9 }
Pipe p1 { a = t1; b = t2; width = 2e-12 }; Pipe p2 { a = t2; b = t1; width = 1e-12 }
sum(Tank.net) == 0
"""


@pytest.fixture
def always_angles(monkeypatch):
    """Small networks take the paths of large ones."""
    monkeypatch.setattr(network, "_is_shorter_with_angles", lambda *_, most: most == network._MOST_TERMS_EXPORTED)
    monkeypatch.setattr(graph, "_NUMBERS_AT_ONCE", 20)
    monkeypatch.setattr(graph, "_DENSE_NODES", 7)
    monkeypatch.setattr(problem, "_ROWS_AT_ONCE", 15)


def random_grid(seed):
    """Two rings with parallel lines and phase shifters, a lone bus, and outages. A line is (from, to, x, shift)."""
    random = np.random.default_rng(seed)
    first, second = random.integers(3, 6), random.integers(2, 4)
    ends = [(n, (n + 1) % first) for n in range(first)] + [(first + n, first + (n + 1) % second) for n in range(second)]
    ends += [tuple(random.choice(first, 2, replace=False)) for _ in range(2)]
    lines = [(a, b, random.uniform(0.05, 0.3), random.choice([0, random.uniform(-3, 3)])) for a, b in ends]
    prices, loads = random.uniform([[10], [5]], [[90], [60]], (2, first + second + 1))
    return lines, prices, loads, random.choice(len(lines), 2, replace=False)


def text_of(lines, prices, loads, outages):
    text = ["use std.grid, std.renewable", "horizon 2 periods of 1 h"]
    for n, (price, load) in enumerate(zip(prices, loads, strict=True)):
        text += [f"Bus b{n}", f"Load d{n} {{ bus = b{n}; power = {[float(load * share) for share in LOADS]} MW }}"]
        text += [f"Renewable g{n} {{ bus = b{n}; p_max = 200 MW; cost_linear = {price} USD/MWh }}"]
    for n, (a, b, x, shift) in enumerate(lines):
        text += [f"Line l{n} {{ from_bus = b{a}; to_bus = b{b}; reactance = {x}; shift = {shift} deg }}"]
    text += [f"LineOutage o{n} {{ line = l{n} }}" for n in outages]
    return "\n".join([*text, "set Line.rating = 30 MW; set Line.emergency_rating = 36 MW\n"])


def least_cost(lines, prices, loads, outages):
    """With no factors of any kind: the intact network and each outage have angles of their own."""
    start, end, x, shift = map(np.array, zip(*lines, strict=True))
    incidence = np.eye(len(prices))[start] - np.eye(len(prices))[end]
    cases = [(-1, 30), *((lost, 36) for lost in outages)]
    total = 0.0
    for share in LOADS:
        equal, demand, below, room = [], [], [], []
        for case, (lost, rating) in enumerate(cases, 1):
            susceptance = np.where(np.arange(len(lines)) == lost, 0, 100 / x)
            flows = np.kron(np.eye(len(cases) + 1)[case], susceptance[:, None] * incidence)
            held_back = susceptance * np.radians(shift)
            equal.append(np.eye(len(prices), flows.shape[1]) - incidence.T @ flows)
            demand.append(loads * share - incidence.T @ held_back)
            below += [flows, -flows]
            room += [rating + held_back, rating - held_back]
        bounds = [(0, 200)] * len(prices) + [(None, None)] * (len(prices) * len(cases))
        costs = np.pad(prices, (0, len(prices) * len(cases)))
        found = linprog(costs, np.vstack(below), np.hstack(room), np.vstack(equal), np.hstack(demand), bounds)
        if found.status == 2:
            return None
        total += found.fun
    return pytest.approx(total, rel=1e-6)


def optimum_of(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert any(".angle(" in name for name in highs.getLp().col_names_)
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def test_a_file_with_angles_has_the_optimum_of_the_solve(write, tmp_path, always_angles):
    allow_deep_models()

    @settings(max_examples=6)
    @given(st.integers(0, 10_000), st.sampled_from(["a.lp", "a.mps"]))
    def compare(seed, name):
        grid = random_grid(seed)
        model = fsucdsl.load(write(text_of(*grid)))
        fsucdsl.compile(model).write(tmp_path / name)
        assert optimum_of(tmp_path / name) == least_cost(*grid) == fsucdsl.solve(model).objective

    compare()


def test_angles_follow_the_function_and_not_the_library(write, tmp_path, always_angles):
    """The wide pipe takes two thirds, so 6 of the 9 come from the cheap tank."""
    fsucdsl.compile(write(PIPES)).write(tmp_path / "a.lp")
    assert optimum_of(tmp_path / "a.lp") == pytest.approx(6 * 1 + 3 * 5)


def test_a_linopy_model_with_angles_is_read_back(write, tmp_path, always_angles):
    compiled = fsucdsl.compile(write(PIPES))
    compiled.linopy.add_constraints(compiled.linopy.variables["Tank.fill"].sel(Tank="t2") >= 2)
    compiled.write(tmp_path / "a.lp")
    result = fsucdsl.solve(compiled)
    assert optimum_of(tmp_path / "a.lp") == pytest.approx(21) == result.objective
    assert list(result.values) == ["Tank.fill"] and "angle.2" not in (tmp_path / "a.lp").read_text()


def test_flows_that_are_not_lazy_get_angles_in_every_study(write, monkeypatch):
    grid = random_grid(1)
    path = write(text_of(*grid) + "extend Line { var seen: MW; measured: seen == flow }")
    plain = fsucdsl.solve(path, prices="fixed")
    monkeypatch.setattr(network, "_is_shorter_with_angles", lambda *_, most: True)
    model = fsucdsl.load(path)
    assert "Bus.angle" in [block.name for block in model._problem.program.columns]
    result = fsucdsl.solve(model, prices="fixed")
    assert result.objective == least_cost(*grid) == fsucdsl.solve(model, window=1).objective
    assert result.prices["Bus.injection"].values == pytest.approx(plain.prices["Bus.injection"].values)
    schedule = result.to_dict()["values"]
    assert not fsucdsl.simulate(model, schedule).to_dict()["notes"]
    schedule["Line.seen"]["l0"][1] += 1
    assert "'Line.measured' (l0, period 2)" in str(fsucdsl.simulate(model, schedule).to_dict()["notes"])


@pytest.mark.parametrize(("rule", "buses"), [("lazy ", 800), ("", 2400)])
def test_a_large_file_grows_linearly(write, tmp_path, rule, buses):
    """With transfer factors, each of the ring's rows would have a term for every tank."""
    write("name\n" + "".join(f"t{n}\n" for n in range(buses)), "tanks.csv")
    write("name,a,b\n" + "".join(f"p{n},t{n},t{(n + 1) % buses}\n" for n in range(buses)), "pipes.csv")
    types = PIPES.partition("Tank t1")[0].replace("lazy ", rule)
    ring = 'Tank from "tanks.csv" { price = 1 USD; draw = 1 }\nPipe from "pipes.csv" { width = 1 }'
    fsucdsl.compile(write(types + ring)).write(tmp_path / "a.lp")
    assert (tmp_path / "a.lp").stat().st_size < 600 * buses
