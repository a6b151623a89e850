"""The linopy model: its labels, its own solve, and reading it back."""

import tracemalloc

import linopy
import pandas as pd
import pytest
from brute_force import optimum, random_system
from support import SIX_BUS

import fsucdsl
from fsucdsl.base.errors import ModelError

pytestmark = pytest.mark.filterwarnings("ignore::linopy.config.LinopySemanticsWarning")

PLANTS = """
horizon 2 periods of 1 h
unit Plant {
  param price: USD/MWh
  var on: binary
  var power: MW >= 0
  var spare: MW in 0 .. 1 MW where price > 1 USD/MWh
  capacity: lazy power <= 10 MW * on
  cost fuel: price * power * dt + 1 USD * on
}
Plant A { price = 1 USD/MWh }
Plant B { price = 2 USD/MWh }
balance: sum(Plant.power) == [5, 15] MW
once var size: MW in 1 MW .. 9 MW step 2 MW
once cost overhead: 1000 USD + 1 USD/MW * size
"""
BASE = 6 + 22 + 1001


@pytest.fixture
def compiled(write):
    return fsucdsl.compile(write(PLANTS))


def cost(compiled):
    return fsucdsl.solve(compiled).to_dict()["objective"]


def own_solve(model):
    _, condition = model.solve("highs", output_flag=False, progress=False)
    return model.objective.value if condition == "optimal" else condition


def test_six_buses_are_labelled_and_solve_in_linopy():
    before = repr(linopy.options)
    compiled = fsucdsl.compile(SIX_BUS / "six_bus.fsuc")
    on = compiled.linopy.variables["Thermal.on"]
    assert on.dims == ("Thermal", "period") and list(on.indexes["Thermal"]) == ["G1", "G2", "G3"]
    assert compiled.linopy.constraints["Line.limit.upper"].shape == (11, 24)
    assert own_solve(compiled.linopy) == pytest.approx(61_268.14, rel=1e-4)
    assert list(on.solution.sel(Thermal="G3", period=[20, 21]).round()) == [0, 1]
    assert repr(linopy.options) == before


def test_a_bigm_model_makes_the_round_trip(write):
    system = random_system(0, 2, 1)
    compiled = fsucdsl.compile(write(system.text), method="bigm")
    assert [own_solve(compiled.linopy), cost(compiled)] == pytest.approx([optimum(system)] * 2, rel=1e-3)


@pytest.mark.parametrize("semantics", ["legacy", "v1"])
def test_an_untouched_model_keeps_its_constant_and_its_lazy_rows(compiled, semantics):
    with linopy.options:
        linopy.options["semantics"] = semantics
        assert compiled.linopy.variables["Plant.spare"].mask.values.tolist() == [[False, False], [True, True]]
        assert [own_solve(compiled.linopy), cost(compiled)] == pytest.approx([BASE, BASE])
        assert len(compiled._extended().problem.lazy) == 1
        assert set(compiled._extended().program.costs) == {"fuel", "overhead"}


@pytest.mark.parametrize(
    ("extra", "expected"),
    [("fix A.on = 0 where period == 1", BASE + 5), ("unit U { var x: 1 }\nfloor: sum(U.x) >= 1", "infeasible")],
)
def test_fixed_binaries_and_empty_rows_reach_linopy(write, extra, expected):
    assert own_solve(fsucdsl.compile(write(PLANTS + extra)).linopy) == pytest.approx(expected)


def test_added_variables_rows_and_cost_appear_in_the_result(compiled):
    model = compiled.linopy
    bought = model.add_variables(0, coords=[pd.Index([1, 2], name="period")], name="bought")
    model.add_constraints(model.variables["Plant.power"].sel(Plant="A", drop=True) - bought <= 8, name="permit")
    model.objective += 0.5 * bought.sum()
    result = fsucdsl.solve(compiled).to_dict()
    assert result["values"]["bought"] == [0, 2]
    assert result["costs"] == {"fuel": 28, "overhead": 1001, "added": 1}


def test_changed_bounds_stay_on_their_steps(compiled):
    compiled.linopy.variables["size"].update(lower=3.5)
    assert fsucdsl.solve(compiled).to_dict()["values"]["size"] == 5


def test_changed_and_removed_constraints(compiled):
    compiled.linopy.constraints["balance"].update(rhs=12)
    assert cost(compiled) == pytest.approx(2 * 16 + 1001)
    compiled.linopy.constraints["Plant.capacity"].update(rhs=1)
    assert cost(compiled) == pytest.approx(2 * 14 + 1001)
    compiled.linopy.remove_constraints("Plant.capacity")
    assert cost(compiled) == pytest.approx(24 + 1001)


def test_a_removed_variable_is_zero(compiled):
    with pytest.warns(UserWarning, match="Plant.capacity"):
        compiled.linopy.remove_variables("Plant.on")
    result = fsucdsl.solve(compiled).to_dict()
    assert result["objective"] == pytest.approx(20 + 1001) and result["values"]["Plant.on"]["A"] == [0, 0]


def test_an_added_row_on_masked_variables_is_not_dropped(compiled):
    spare = compiled.linopy.variables["Plant.spare"]
    compiled.linopy.add_constraints(spare.sel(Plant="A").sum() >= 1, name="impossible")
    assert fsucdsl.solve(compiled).to_dict()["status"] == "infeasible"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda m: m.add_objective(m.variables["size"] * m.variables["size"], overwrite=True), "quadratic"),
        (lambda m: m.add_objective(1 * m.variables["size"], overwrite=True, sense="max"), "maximised"),
        (lambda m: m.add_variables(1, 2, name="s", semi_continuous=True), "'s' is semi-continuous"),
        (lambda m: m.add_sos_constraints(m.variables["Plant.power"], 1, "period"), "ordered set"),
    ],
)
def test_what_is_not_linear_is_refused(compiled, change, said):
    change(compiled.linopy)
    with pytest.raises(ModelError, match=said):
        fsucdsl.solve(compiled)


def test_memory_follows_the_nonzeros_with_2000_units_on_one_of_500_buses(write):
    write("name\n" + "".join(f"B{n}\n" for n in range(500)), "buses.csv")
    write("name\n" + "".join(f"G{n}\n" for n in range(2000)), "units.csv")
    compiled = fsucdsl.compile(
        write("""horizon 24 periods of 1 h
unit Node { pool supply: MW; balance: supply <= 5 MW }
unit Plant { param node: Node = B0; var power: MW in 0 .. 1 MW; node.supply += power; cost all_in: -1 USD/MW * power }
Node from "buses.csv"
Plant from "units.csv"
""")
    )
    tracemalloc.start()
    assert compiled.linopy.constraints["Node.balance"].shape == (500, 24)
    program = compiled._extended().program
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(len(rows.body.row) for rows in program.rows) == 2000 * 24
    assert peak < 1000 * 2000 * 24 < 8 * 500 * 24 * 2000
