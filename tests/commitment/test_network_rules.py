"""The network, against flows worked out by hand."""

import math
import tracemalloc

import pandas as pd
import pytest
from commitment_models import LIBRARY, series, solved
from pytest import approx
from support import fsuc

from fsucdsl import api

TWO_BUSES = f"""{LIBRARY}Bus a; Bus b
Renewable cheap {{ bus = a; p_max = 500 MW; cost_linear = 10 USD/MWh }}
Renewable dear {{ bus = b; p_max = 500 MW; cost_linear = 50 USD/MWh }}
Load town {{ bus = b; power = 90 MW }}
set Line.from_bus = a; set Line.to_bus = b
"""
MEASURED = "extend Line { var measured: MW; measured == flow }\n"


def flows(write, text):
    result = solved(write(TWO_BUSES + MEASURED + text))
    return [series(result, "Line.measured", name)[0] for name in ("one", "two")]


def test_parallel_lines(write):
    assert flows(write, "Line one { reactance = 0.1 }; Line two { reactance = 0.2 }") == approx([60, 30])


def test_a_tap_multiplies_the_reactance(write):
    assert flows(write, "Line one { reactance = 0.1 }; Line two { reactance = 0.1; tap = 1.25 }") == approx([50, 40])


def test_a_phase_shift(write):
    lines = "Line one { reactance = 0.1 }; Line two { reactance = 0.1; shift = 10 deg }; set town.power = 100 MW"
    circling = 100 / 0.2 * math.radians(10)
    assert flows(write, lines) == approx([50 + circling, 50 - circling])


def test_shunts_and_negative_loads(write):
    text = "Line one { reactance = 0.1 }; set b.shunt = 4 MW; Load roofs { bus = b; power = -30 MW }"
    assert solved(write(TWO_BUSES + text)).objective == approx(64 * 10)


def test_each_island_balances(write):
    text = """Line one { reactance = 0.1 }
              Bus c; Bus d; Bus lone; Bus empty
              Line far { reactance = 0.1 }; set far.from_bus = c; set far.to_bus = d
              Renewable mill { bus = c; p_max = 50 MW; cost_linear = 70 USD/MWh }
              Load village { bus = d; power = 7 MW }
              Renewable shed { bus = lone; p_max = 5 MW; cost_linear = 90 USD/MWh }
              Load hut { bus = lone; power = 1 MW }"""
    assert solved(write(TWO_BUSES + text)).objective == approx(900 + 490 + 90)


def test_a_dc_link_joins_islands(write):
    link = "DcLink cable { from_bus = a; to_bus = b; p_max = 50 MW; efficiency = 90 %; fixed_loss = 1 MW }"
    assert solved(write(TWO_BUSES + link)).objective == approx(50 * 10 + (90 - 44) * 50)


@pytest.mark.parametrize(
    ("settings", "transfer"),
    [
        ("", 90),
        ("LineOutage x { line = one }", 60),
        ("LineOutage x { line = one }; set Line.emergency_rating = 70 MW", 70),
        ("LineOutage x { line = one }; set two.shift = 1 deg; set two.emergency_rating = 65 MW", 65),
        ("LineOutage x { line = one }; set one.emergency_rating = 1 MW; set two.emergency_rating = inf", 90),
    ],
)
def test_one_line_must_carry_all_after_an_outage(write, settings, transfer):
    lines = "Line one; Line two; set Line.reactance = 0.1; set Line.rating = 60 MW\n"
    assert series(solved(write(TWO_BUSES + lines + settings)), "Renewable.power", "cheap") == approx([transfer])


def test_an_outage_that_splits_the_network_is_refused(write):
    outcome = fsuc("check", write(TWO_BUSES + "Line one { reactance = 0.1 }\nLineOutage x { line = one }"))
    assert outcome.exit_code == 2
    assert "splits the network" in outcome.stderr


def test_memory_follows_the_nonzeros(write):
    """Padding every bus to the fullest would take 500 * 2,000 * 4 terms, each a column and a coefficient."""
    lines = pd.DataFrame({"name": range(499), "from_bus": range(499), "to_bus": range(1, 500)})
    tables = {"buses.csv": pd.DataFrame({"name": range(500)}), "lines.csv": lines}
    model = write(f"""{LIBRARY}horizon 4 periods of 1 h
        Bus from "buses.csv"
        Line from "lines.csv" {{ reactance = 0.1; rating = 100 MW }}
        Thermal from "units.csv" {{ p_max = 10 MW; cost_linear = 1 USD/MWh }}""")
    peaks = []
    for buses in (500, 1):
        units = pd.DataFrame({"name": range(2000), "bus": [n % buses for n in range(2000)]})
        tracemalloc.start()
        api.load(model, tables=tables | {"units.csv": units})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    assert peaks[1] < 500 * 2000 * 4 * 16
