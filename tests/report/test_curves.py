import json

import numpy as np
import pytest
from reported_models import PRICES, SETTLING, result_of, saved, settling, solved
from support import fsuc

from fsucdsl.result import Result
from fsucdsl.results.curves.collect import curves_of
from fsucdsl.results.curves.thinning import outline

MESH = "discretize push with bernstein(degree = 5, segments = [1, 2, 4] s)\n"


@pytest.mark.parametrize(("mesh", "method"), [("", "cuts"), ("", "table"), (MESH, "table"), (MESH, "bigm")])
def test_both_curves_follow_the_closed_form_on_the_events_own_clock(mesh, method):
    event = curves_of(solved(SETTLING + mesh, method))["events"]["push"]
    assert event["worst"] == 2
    for force, moment in zip([1, 3, 2], event["periods"].values(), strict=True):
        times, limit = np.array(moment["times"]), moment["limits"]["push.far"]
        assert moment["traces"]["x"] == pytest.approx(settling(force, times), abs=2e-4)
        (back,) = moment["pools"]["back"].values()
        assert back == pytest.approx(2 * np.maximum(settling(force, times) - 0.1, 0), abs=4e-4)
        assert limit["bound"] == 2
        assert ("spline" in limit) == (method != "cuts")
        if method != "cuts":
            assert limit["spline"] == pytest.approx(settling(force, np.array(limit["times"])), abs=1e-3)
            assert len(limit["times"]) > 5
        if mesh:
            knots = np.array(limit["times"])[limit["knots"]]
            assert knots == pytest.approx(0.4 / force + np.array([0, 1, 3, 7]), abs=2e-3)


def test_a_limit_on_the_negative_in_another_unit_is_told_in_the_traces_terms():
    text = SETTLING.replace("x: m", "x: cm").replace("force - back", "-force - back")
    moment = curves_of(solved(text.replace("always x <=", "always -x <=")))["events"]["push"]["periods"]["1"]
    limit = moment["limits"]["push.far"]
    assert limit["bound"] == -200
    assert limit["spline"] == pytest.approx(-100 * settling(1, np.array(limit["times"])), abs=0.05)


def test_many_periods_and_units_are_thinned_and_it_says_so():
    units = "".join(f"Spring s{k} {{ rate = {k} N/m }}\n" for k in range(1, 31))
    text = f"""
    horizon 168 periods of 1 h
    event Push {{
      state x: m = 0
      pool back: N
      motion: 465 N*s/m * der(x) = 465 N * (if period == 100 then 2 else 1) - back
      far: always x <= 3 m
    }}
    unit Spring {{ param rate: N/m; during Push {{ back += rate * x }} }}
    Push push
    {units}"""
    event = curves_of(solved(text), including=99)["events"]["push"]
    assert event["worst"] == 100 and {"1", "99", "100", "168"} <= event["periods"].keys()
    assert len(event["periods"]) <= 48 and len(json.dumps(event)) < 300_000
    assert "of 168 periods" in event["notes"][1] and "30 contributors" in event["notes"][0]
    moment = event["periods"]["100"]
    assert list(moment["pools"]["back"]) == [*(f"Spring[s{k}]" for k in range(30, 22, -1)), "Spring, the rest"]
    exact = 930 * (1 - np.exp(-np.array(moment["times"])))
    assert np.sum(list(moment["pools"]["back"].values()), axis=0) == pytest.approx(exact, abs=0.1)


def test_thinning_keeps_what_can_be_seen():
    times = np.linspace(0, 10, 400)
    rows = np.array([np.sin(times) * np.exp(-times / 4), 1000.0 * (times > 3), 0 * times])
    keep = outline(rows, times)
    assert len(keep) < 100
    for row in rows:
        assert np.interp(times, times[keep], row[keep]) == pytest.approx(row, abs=1e-3 * np.abs(row).max())


def test_solve_stores_the_curves_and_a_folder_opens_as_a_result(write, tmp_path):
    assert fsuc("solve", write(SETTLING), "--out", tmp_path / "run").exit_code == 0
    assert json.loads((tmp_path / "run" / "curves.json").read_text())["format"] == 1
    opened = Result.open(tmp_path / "run")
    assert opened.objective == 6 and opened["Push.damper"].values.tolist() == [[2, 2, 2]]
    opened.save(tmp_path / "copy")
    assert (tmp_path / "copy" / "curves.json").read_text() == (tmp_path / "run" / "curves.json").read_text()


def test_prices_are_a_tidy_table(tmp_path):
    assert (saved(SETTLING, tmp_path, prices=PRICES) / "prices.csv").read_text().splitlines()[:4] == [
        "kind,name,instance,index,period,price,unit,how",
        "pool,Bus.injection,'=1+1,,1,20,USD/MWh,fixed",
        "pool,Bus.injection,'=1+1,,2,35.5,USD/MWh,fixed",
        "limit,push.far,,,1,0,USD/m,fixed",
    ]


def test_nothing_of_an_earlier_run_is_left_but_the_users_own_files_are(tmp_path):
    saved(SETTLING, tmp_path, prices=PRICES)
    unpriced = result_of("var x: MW in 0 .. 1 MW")
    unpriced.save(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"result.json", "values.csv", "checks.csv", "costs.csv"}
    (tmp_path / "prices.csv").write_text("hour,gas\n1,30\n")
    unpriced.save(tmp_path)
    assert (tmp_path / "prices.csv").read_text() == "hour,gas\n1,30\n"


def test_a_stop_and_a_dead_time_are_drawn_with_no_spline():
    """x follows 2 m (1 - exp(-t)) from 0.5 s on, until it stops at 1 m."""
    text = """
        event Push {
          state y: m = 0
          state x: m = 0 in 0 m .. 1 m
          clock: der(y) = 1 m/s
          motion: 1 s * der(x) + x = 2 m * triggered(delay(y, 0.5 s) >= 1e-9 m)
          far: always x <= 3 m
        }
        Push push { duration = 4 s }
    """
    moment = curves_of(solved(text))["events"]["push"]["periods"]["1"]
    times = np.array(moment["times"])
    assert moment["traces"]["x"] == pytest.approx(np.clip(2 * (1 - np.exp(0.5 - times)), 0, 1), abs=1e-3)
    assert times[-1] == 4
    assert moment["limits"] == {"push.far": {"trace": "x", "when": "always", "bound": 3}}
