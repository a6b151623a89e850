"""MATPOWER cases, and what all formats share: the folder, the options and the assumptions."""

import math

import pytest
from pytest import approx
from support import fsuc

from fsucdsl import api
from fsucdsl.importers import import_case

CASE = """\
function mpc = two_towns
%{
mpc.baseMVA = 1;
%}
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0  0 0 0 1 1 0 230 1 1.1 0.9;
  2 1 90 0 0 0 1 1 0 230 1 1.1 0.9;  % the town
  3 4 55 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 0 0 1 100 0 500 0;
  1 0 0 0 0 1 100 1 200 0;
  2, 0, 0, 0, 0, 1, 100, 1, ...
     120, 10
];
mpc.branch = [
  1 2 0 0.1 0 0 0 0 0 0 1 -360 360;
  1 2 0 0.2 0 0 0 0 0 0 1 -360 360;
  1 2 0 0.1 0 5 0 0 0 0 0 -360 360;
];
mpc.gencost = [
  2 0 0 2 1  0 0 0 0 0;
  2 0 0 2 10 0 0 0 0 0;
  2 0 0 2 50 0 0 0 0 0;
];
mpc.genfuel = { 'wind'; 'coal'; 'ng' };
"""
SECOND_LINE, CHEAP_COST = "1 2 0 0.2 0 0 0 0 0 0 1", "2 0 0 2 10 0 0 0 0 0"


@pytest.mark.parametrize(
    ("old", "new", "cost"),
    [
        ("", "", 900),
        (SECOND_LINE, "1 2 0 0.2 0 20 0 0 0 0 1", 60 * 10 + 30 * 50),
        (SECOND_LINE, "1 2 0 0.2 0 20 0 0 1.1 0 1", 64 * 10 + 26 * 50),
        (SECOND_LINE, "1 2 0 0.2 0 20 0 0 0 1 1", 4500 - 40 * (60 + 1000 * math.radians(1))),
        ("2 1 90 0 0", "2 1 90 0 7", 970),
        (CHEAP_COST, "1 0 0 3 10 100 40 400 60 800", 400 + 50 * 20),
        (CHEAP_COST, "1 0 0 3 0 0 50 1500 100 2000", 1900),
        (CHEAP_COST, "2 0 0 3 0.1 10 7 0 0 0", 810 + 900 + 7),
        (CHEAP_COST, "2 0 0 4 0.001 0 10 0 0 0", 729 + 900),
        ("120, 10", "0, -30", 120 * 10 - 30 * 50),
        ("mpc.genfuel", "mpc.dcline = [2 1 1 0 0 0 0 1 1 -9 9 0 0 0 0 2 0];\nmpc.genfuel", 920),
    ],
)
def test_costs(write, tmp_path, old, new, cost):
    model = import_case(write(CASE.replace(old, new), "case.m"), tmp_path / "out")
    assert api.solve(model, gap=0).objective == approx(cost)


def test_all_on_and_the_list_of_what_is_left_out(write, tmp_path):
    shown = fsuc("import", write(CASE, "case.m"), "--out", tmp_path, "--all-on").stdout
    assert api.solve(tmp_path / "model.fsuc").objective == approx(80 * 10 + 10 * 50)
    for note in ("Generators out of service: G1.", "a bus to itself: L3.", "with their loads: 3."):
        assert note in shown
        assert note in (tmp_path / "model.fsuc").read_text()


def test_outages_are_the_lines_on_loops(write, tmp_path):
    text = CASE.replace("3 4 55", "3 1 55").replace("1 2 0 0.1 0 5 0 0 0 0 0", "2 3 0 0.1 0 0 0 0 0 0 1")
    model = import_case(write(text, "case.m"), tmp_path / "out")
    assert (model.parent / "line_outages.csv").read_text() == "name,line\nL1 out,L1\nL2 out,L2\n"
    model.write_text(model.read_text().replace("# LineOutage", "LineOutage"))
    assert api.solve(api.load(model, set={"L2.rating": "100 MW"})).objective == approx(100 * 10 + 45 * 50)


def test_frequency_data_is_added_only_on_request(write, tmp_path):
    source = write(CASE, "case.m")
    plain, secure = import_case(source, tmp_path / "a"), import_case(source, tmp_path / "b", frequency=True)
    assert "droop" not in (plain.parent / "thermal.csv").read_text()
    assert (secure.parent / "thermal.csv").read_text().splitlines()[2].endswith(",4,40,2,0.015")
    # Only G3 is left to spin, so 1 Hz/s allows G2 no more than 2 * 4 s * 120 MW / 60 Hz.
    limits = {"trip.nadir_max": "5 Hz", "trip.steady_max": "5 Hz"}
    result = api.solve(api.load(secure, set=limits))
    assert result.secure
    assert result.objective == approx(16 * 10 + 74 * 50, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        (CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\n", ":29:1", "is code"),
        (CASE + "system('touch ran');\n", ":29:1", "is code"),
        (CASE.replace("= 100;", "= 100 * 2;"), ":6:19", "not a plain number"),
        (CASE.replace("2 1 90", "2 1 100-10"), ":9:7", "not a plain number"),
        (CASE[: CASE.index("1 2 0 0.2")], ":18:14", "the file ends before"),
        (CASE[: CASE.index("mpc.gencost")], "", "no mpc.gencost"),
        (CASE.replace("2 1 90 0", "2 1 90"), ":9:3", "has 12 values"),
        (CASE.replace("2 1 90", "2 1 NaN"), ":9:3", "PD, in column 3"),
        (CASE.replace("1 2 0 0.2", "1 7 0 0.2"), ":20:3", "no Bus called '7'"),
        (CASE.replace("1 2 0 0.2", "1 2 0 0"), ":20:3", "needs a reactance"),
        (CASE.replace("1 200 0", "1 200 300"), ":14:3", "p_min <= p_max"),
        (CASE.replace(CHEAP_COST + ";", ""), ":23:1", "has 2 rows"),
        (CASE.replace(CHEAP_COST, "2 0 0 9 10 0 0 0 0 0"), ":25:3", "NCOST"),
        ("function [baseMVA, bus] = old\n", ":1:1", "version 2"),
    ],
)
def test_bad_cases_are_refused_at_their_line(write, tmp_path, text, place, message):
    outcome = fsuc("import", write(text, "case.m"), "--out", tmp_path / "out")
    assert outcome.exit_code == 2
    assert f"case.m{place}: error:" in outcome.stderr
    assert message in outcome.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["case.m"]


def test_a_users_file_is_never_overwritten(write, tmp_path):
    mine = write("mine", "thermal.csv")
    assert "already has thermal.csv" in fsuc("import", write(CASE, "case.m"), "--out", tmp_path).stderr
    assert "not a folder" in fsuc("import", tmp_path / "case.m", "--out", mine).stderr
    assert mine.read_text() == "mine"
    assert len(list(tmp_path.iterdir())) == 2


def test_options_and_formats_that_do_not_apply(write, tmp_path):
    def refusal(source, *options):
        return fsuc("import", source, "--out", tmp_path / "out", *options).stderr

    assert "--hours applies to an RTS-GMLC folder" in refusal(write(CASE, "case.m"), "--hours", 3)
    assert "--all-on applies to a MATPOWER case" in refusal(write("{}", "uc.json"), "--all-on")
    assert "in no format" in refusal(write("hello", "notes.txt"))
    assert "neither RTS-GMLC" in refusal(tmp_path)
    assert "no such file" in refusal(tmp_path / "absent.m")
