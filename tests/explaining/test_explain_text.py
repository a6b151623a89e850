"""`fsuc explain` against figures worked out by hand, and against the file that `fsuc compile` writes."""

import re
from statistics import NormalDist

import highspy
import pytest
from support import ROOT, SIX_BUS, fsuc

PRODUCTS = """
var on: binary
var x: MW in 0 .. 100 MW
var y: MW >= 0
cap: 2 * y <= 0.08 GW
first: on * x <= 70 MW
second: on * y +
  x <= 90 MW
cost gain: -1 USD/MW * (x + y)
"""
PLANTS = """
horizon 2 periods of 30 min
pool supply: MW
unit Plant {
  param p_max: MW
  var on: binary
  var power: MW >= 0
  let spare = p_max * on - power
  capacity: spare >= 0
  supply += power
  cost fuel: 20 USD/MWh * power * dt
}
unit Unused { var power: MW }
Plant A { p_max = 50 MW }
Plant B { p_max = 0.1 GW }
balance: supply == [40, 90] MW
"""
TWINS = f"""
use "{(ROOT / "examples" / "base.fsuc").as_posix()}"
Loss trip {{ size = 20 MW; nadir_max = 0.8 Hz }}
"""


def explained(*arguments):
    result = fsuc("explain", *arguments)
    assert result.exit_code == 0, result.stderr
    return " ".join(result.stdout.split())


def test_six_bus():
    text = explained(SIX_BUS / "six_bus.fsuc")
    # Three binaries and four droop settings, in 24 periods.
    assert "Method: table" in text and f"of {2**3 * 4 * 24} combinations" in text
    assert "adaptive for each case" in text and "For example, in period 1" in text
    assert "safety factor 1.647248" in text
    assert re.search(r"std\.wind:\d+ 24 0 48 Wind\.capacity", text)


def test_sizes_are_those_of_the_compiled_file(write, tmp_path):
    model, solver = write(TWINS), highspy.Highs()
    assert fsuc("compile", model, "-o", tmp_path / "model.lp").exit_code == 0
    solver.silent()
    solver.readModel(str(tmp_path / "model.lp"))
    size = re.search(r"Size: (\d+) rows, (\d+) columns \(\d+ integer\), (\d+) nonzeros", explained(model))
    assert tuple(map(int, size.groups())) == (solver.getNumRow(), solver.getNumCol(), solver.getNumNz())


def test_each_big_m_has_its_origin(write):
    text = explained(write(PRODUCTS))
    assert re.search(r"M = 90 MW, from the bounds that the rows imply for x, the largest by way of 'second'", text)
    assert re.search(r"M = 40 MW, from the bounds that the rows imply for y, the largest by way of 'cap'", text)
    declared = explained(write(PRODUCTS.replace("90 MW", "900 MW")), "first")
    assert re.search(r"M = 100 MW, from the bounds declared for x at \S+model.fsuc:3", declared)


def test_a_written_mesh_and_a_chosen_one(write):
    mesh = "discretize trip with bernstein(degree = 3, segments = [3, 6, 9, 12] s)"
    kept = explained(write(TWINS + mesh), "trip")
    assert "degree 3 on 4 segments of 3, 6, 9, 12 (s), 30 s in all. Why: it is kept as written" in kept
    chosen = explained(write(TWINS), "--method", "bigm")
    assert "Method: bigm Why: it was asked for" in chosen and "within 0.05 % of the true peaks" in chosen
    assert "in the event's secure cases" in chosen


def test_equal_lags_are_merged(write):
    assert "4 become 2" in explained(write(TWINS), "--set", "Thermal.lag=5 s")


def test_many_units_are_left_to_cuts_or_compressed(write):
    alike = "p_min = 0; cost_linear = 9 USD/MWh; inertia = 4 s; droop = 9 MW/Hz"
    units = [f"Thermal g{k} {{ {alike}; p_max = {50 + k} MW; lag = {3 + k / 9} s }}" for k in range(20)]
    path = write(TWINS + "\n".join(units))
    assert "Method: cuts Why: the table of 'trip' would have more than" in explained(path)
    path = write(TWINS + "\n".join([*units, *(f"fix g{k}.on = 1" for k in range(18))]))
    assert int(re.search(r"Compressed: .*? 2\d equations become (\d+)", explained(path, "--method", "table"))[1]) < 20


@pytest.mark.parametrize(("family", "factor"), [("normal", NormalDist().inv_cdf(0.8)), ("moments", 2.0)])
def test_safety_factors(write, family, factor):
    text = f"var x: MW\nuncertain w: MW ~ {family}(50 MW, 5 MW)\nsafe: chance(x <= w) >= 80 %"
    shown = explained(write(text), "safe")
    assert f"safety factor {factor:.7g} standard" in shown and f"safe(1): x(1) <= {50 - 5 * factor:.6g}" in shown


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("capacity", "9 | capacity: spare >= 0 Plant.capacity: 4 rows, 8 nonzeros"),
        ("B.capacity", "Plant.capacity(B,1): 100 Plant.on(B,1) - Plant.power(B,1) >= 0"),
        ("balance", "balance(2): Plant.power(A,2) + Plant.power(B,2) == 90"),
        ("power", "4 continuous columns: lower bound 0 MW, upper inf MW. Used in cost fuel, balance, Plant.capacity"),
        ("Plant.spare", "Plant.spare(A,1) = 50 Plant.on(A,1) - Plant.power(A,1)"),
        ("p_max", "50 to 100 MW"),
        ("supply", "supply(1) = Plant.power(A,1) + Plant.power(B,1)"),
        ("fuel", "fuel(A,1) = 10 Plant.power(A,1)"),
        ("Plant", "2 instances: A, B. Columns, 8 in all"),
        ("B", "Params: p_max = 100 MW. Columns, 4 in all"),
        ("Unused.power", "there is no Unused"),
    ],
)
def test_a_name(write, name, expected):
    assert expected in explained(write(PLANTS), name)


def test_a_limit_shows_its_exact_row(write):
    text = explained(write(TWINS), "trip.rocof", "--set", "trip.rocof_max=0.5 Hz/s")
    # 2 H p_max / 50 Hz, times the limit and the check's tolerance of 1e-5 Hz/s, must cover 20 MW.
    assert "initially der(df) <= 0.5" in text
    assert "-24.0005 Thermal.on(coal,1) - 12.0002 Thermal.on(gas,1) - 10.0002 Thermal.on(peaker,1) <= -20" in text


def test_a_statement_is_shown_whole(write):
    assert "7 | second: on * y + 8 | x <= 90 MW product" in explained(write(PRODUCTS), "second")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["capacty"], "did you mean 'capacity'?"),
        (["A.powr"], "did you mean 'A.power'?"),
        (["capacity", "--format", "latex"], "typesets the whole model"),
        (["-o", "model.fsuc"], "is not a model"),
    ],
)
def test_bad_input(write, arguments, message):
    result = fsuc("explain", write(PLANTS), *arguments)
    assert result.exit_code == 2 and message in result.stderr


def test_the_manual_shows_real_output(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "explain.md").read_text(encoding="utf-8")
    command, output = re.search(r"\$ fsuc (.*?)\n(.*?)```", page, re.DOTALL).groups()
    assert fsuc(*command.split()).stdout.replace("\\", "/") == output
