"""LP and MPS files, read back by HiGHS and SCIP."""

import highspy
import pyscipopt
import pytest
from brute_force import optimum, random_system
from support import SIX_BUS, fsuc

import fsucdsl
from fsucdsl.backends.export import write_program
from fsucdsl.loading import load_problem

LONG = "x" * 300
UNITS = ["G 1", "G_1", "Süd", "Sud", LONG, LONG + "y", "e1", "inf", "free", "=1+1", "北", "a,b", "a:b\\"]
PLANTS = """
horizon 2 periods of 1 h
unit Plant {
  param price: USD/MWh
  var on: binary
  var power: MW >= 0
  capacity: lazy power <= 10 MW * on
  cost fuel: price * power * dt + 1 USD * on
}
Plant A { price = 1 USD/MWh }
Plant B { price = 2 USD/MWh }
balance: sum(Plant.power) == [5, 15] MW
"""


def read_back(path):
    """The optimum in each solver, or None where it is infeasible, and the names of the columns and rows."""
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.setOptionValue("mip_rel_gap", 1e-7)
    highs.run()
    scip.hideOutput()
    scip.readProblem(str(path))
    columns, rows = highs.getLp().col_names_, highs.getLp().row_names_
    assert sorted(x.name for x in scip.getVars()) == sorted(columns)
    scip.optimize()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    optima = [
        highs.getObjectiveValue() if solved else None,
        scip.getObjVal() if scip.getStatus() == "optimal" else None,
    ]
    return optima, columns, rows


@pytest.fixture(params=[".lp", ".mps"])
def exported(request, tmp_path):
    def export(model, *options):
        path = tmp_path / f"out{request.param}"
        done = fsuc("compile", model, "-o", path, *options)
        assert done.exit_code == 0, done.stderr
        return read_back(path)

    return export


def test_six_buses_give_the_known_optimum_under_their_own_names(exported):
    optima, columns, rows = exported(SIX_BUS / "six_bus.fsuc", "--set", "trip.nadir_max=0.42 Hz")
    assert optima == pytest.approx([61_723.53] * 2, rel=1e-5)
    assert "Thermal.on(G1,3)" in columns
    assert {"Line.limit.upper(L1_2,24)", "trip.Thermal.covered(G2,1)"} <= set(rows)


def test_a_bigm_file_gives_the_optimum_of_brute_force(exported, write):
    system = random_system(0, 2, 1)
    assert exported(write(system.text), "--method", "bigm")[0] == pytest.approx([optimum(system)] * 2, rel=1e-3)


def test_awkward_names_stay_distinct_and_readable(exported, write):
    write("name,price [USD]\n" + "".join(f'"{name}",{n}\n' for n, name in enumerate(UNITS, 1)), "units.csv")
    words = ["e1", "free", "inflow", "nanny", "bounds", "st", "RHS", "constant", "End"]
    text = 'unit U { param price: USD; var x: 1 >= 0; least: x >= 1; cost all_in: price * x }\nU from "units.csv"\n'
    text += "".join(f"once var {word}: 1\n{word}_: {word} >= 1\nonce cost all_in: 100 USD * {word}\n" for word in words)
    optima, columns, rows = exported(write(text + "once cost all_in: 1000 USD"))
    assert optima == pytest.approx([sum(range(len(UNITS) + 1)) + 100 * len(words) + 1000] * 2)
    assert len(set(columns)) == len(UNITS) + len(words) + 1 and len(set(rows)) == len(UNITS) + len(words)
    assert {"U.x(G_1,1)", "U.x(G_1~2,1)", "U.x(Sud,1)", "U.x(Sud~2,1)", "U.x(inf,1)", "_free"} <= set(columns)
    assert max(map(len, columns + rows)) <= 255


def test_constants_fixed_binaries_and_every_kind_of_bound_survive(exported, write):
    model = write(f"""{PLANTS}
fix A.on = 0 where period == 1
once cost overhead: 1000 USD
once var loose: 1
once var unused: 1 in 3 .. 4
once var below: 1 <= -2
once var between: 1 in -7 .. -3
once var many: integer >= 0
once var few: integer <= 5
floor: loose >= -6
enough: many >= 2.5
least: few >= -3.5
once cost rest: 1 USD * (loose - below + between + many + few)
""")
    expected = (10 + 1) + (10 + 10 + 2) + 1000 + (-6 + 2 - 7 + 3 - 3)
    optima, columns, _ = exported(model)
    assert [*optima, fsucdsl.solve(model).to_dict()["objective"]] == pytest.approx([expected] * 3)
    assert "unused" in columns


@pytest.mark.parametrize(("floor", "expected"), [(1, None), (-1, 28)])
def test_a_row_with_no_variables_is_kept(exported, write, floor, expected):
    optima, _, rows = exported(write(f"{PLANTS}unit Spinner {{ var on: binary }}\nfloor: sum(Spinner.on) >= {floor}"))
    assert optima == [pytest.approx(expected)] * 2
    assert any(name.startswith("floor") for name in rows)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_blocks_may_share_a_name(write, tmp_path, suffix):
    problem = load_problem(write(PLANTS))
    rows = problem.lazy[0].rows()
    write_program(problem.program.with_rows(rows, rows), tmp_path / f"twice{suffix}")
    optima, _, names = read_back(tmp_path / f"twice{suffix}")
    assert optima == pytest.approx([28, 28]) and len(set(names)) == 2 + 2 * 4


@pytest.mark.parametrize(
    ("output", "options", "said"),
    [
        ("out.txt", [], ".lp or .mps"),
        ("out.lp", ["--method", "cuts"], "fsuc solve --export"),
        ("model.fsuc/a.lp", [], "write"),
    ],
)
def test_refusals_say_what_to_do_and_leave_no_file(write, tmp_path, output, options, said):
    refused = fsuc("compile", write(PLANTS), "-o", tmp_path / output, *options)
    assert refused.exit_code == 2 and said in refused.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["model.fsuc"]


def test_a_model_that_no_file_can_hold_is_refused_at_its_line(write, tmp_path):
    text = "var u: 1 in 0 .. 2\nevent E {\nstate x: 1 = 0\n1 s * der(x) + x = min(3 - x, u)\nalways x <= 1 }\nE e"
    refused = fsuc("compile", write(text), "-o", tmp_path / "out.lp")
    assert refused.exit_code == 2
    assert "model.fsuc:4:" in refused.stderr and "fsuc solve --export" in refused.stderr
