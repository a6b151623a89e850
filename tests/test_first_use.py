"""What a newcomer meets: another currency, numbers as names, and outputs that cannot be written."""

import json
import os
import subprocess
import sys

import pytest
from support import fsuc

import fsucdsl
from fsucdsl.backends.solver import Progress
from fsucdsl.cli.output import _updated

TOWN = 'use std.thermal\nBus from "buses.csv"\nLoad homes { bus = 4; power = 50 MW }\nThermal from "units.csv"\n'


@pytest.fixture
def town(write):
    def write_town(header="cost_linear", price="20", bus="4", buses="4", more=""):
        write(f"name\n{buses}\n", "buses.csv")
        write(f"name,bus,p_max,{header}\nEUR,{bus},100,{price}\n", "units.csv")
        return write(TOWN + more)

    return write_town


@pytest.mark.parametrize(
    ("written", "currency"),
    [
        ({}, "USD"),
        ({"header": "cost_linear [EUR/MWh]"}, "EUR"),
        ({"header": "cost_linear [£/kWh]", "price": "0.02"}, "GBP"),
        ({"price": "20 €"}, "EUR"),
        ({"price": "1", "more": "set Thermal.cost_linear = 0.02 kGBP/MWh"}, "GBP"),
        ({"price": "1", "more": "set Thermal.cost_linear = 16 EUR/MWh * 1.25 USD/EUR"}, "USD"),
    ],
)
def test_the_library_takes_the_only_currency_of_a_model(town, written, currency):
    document = fsucdsl.solve(town(**written)).to_dict()
    assert (document["objective"], document["currency"]) == (pytest.approx(50 * 20), currency)


@pytest.mark.parametrize("other", ["USD", "GBP"])
def test_two_currencies_in_the_library_are_refused(town, other):
    with pytest.raises(fsucdsl.ModelError, match="mixes USD and EUR"):
        fsucdsl.load(town("cost_linear [EUR/MWh]", more=f"set Thermal.cost_fixed = 1 {other}/h"))


@pytest.mark.parametrize(("bus", "buses"), [("4.0", "4"), ("4", "4.0")])
def test_a_whole_number_names_its_instance_in_either_spelling(town, write, bus, buses):
    write(f"period,name,value\n1,{bus},5\n", "shunts.csv")
    model = town(bus=bus, buses=buses, more='horizon 1 periods of 1 h\nset Bus.shunt from "shunts.csv"')
    assert fsucdsl.solve(model).objective == pytest.approx(55 * 20)


def test_an_exact_name_comes_before_another_spelling(town):
    assert fsucdsl.solve(town(bus="4.0", buses="4\n4.0")).status == "infeasible"


def test_thousands_are_not_taken_for_decimals_in_a_name(town):
    with pytest.raises(fsucdsl.ModelError, match="there is no Bus"):
        fsucdsl.load(town(bus="4.000"))


def test_a_file_as_the_result_folder_is_refused_before_solving(town, write):
    run = fsuc("solve", town(), "--out", write("kept", "taken") / "run")
    assert (run.exit_code, run.stdout) == (2, "")
    assert "is a file" in run.stderr


def test_a_closed_pipe_costs_neither_the_result_nor_the_exit_status(town, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "fsucdsl", "solve", town(), "--out", tmp_path / "run"]
    run = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (run.returncode, run.stderr) == (0, b"")
    assert json.loads((tmp_path / "run" / "result.json").read_text())["objective"] == pytest.approx(1000)


def test_explain_takes_a_name_in_quotes_as_a_model_does(town):
    assert "Thermal.power" in fsuc("explain", town(), '"EUR".power').stdout


def test_progress_keeps_its_bound_while_the_solver_has_none():
    shown = Progress("searching", 10.0, 8.0)
    assert _updated(shown, Progress("")) == shown


@pytest.mark.parametrize(
    ("written", "advice"),
    [
        ({"price": "n/a"}, "write a number"),
        ({"more": "Loss trip { size = 5 MW; nadir_max = 1 Hz }"}, "data that is 0 or left out"),
        ({"more": "use std.wind\nWind W { bus = 4; p_max = 9 MW; forecast = 5 MW; risk = 10 }"}, "10 % or 0.1"),
    ],
)
def test_a_common_slip_gets_advice_that_fits(town, written, advice):
    with pytest.raises(fsucdsl.ModelError, match=advice):
        fsucdsl.load(town(**written))


def test_an_empty_file_is_not_solved_as_a_free_and_secure_model(write):
    run = fsuc("solve", write("\n"))
    assert run.exit_code == 2
    assert "the model is empty" in run.stderr
