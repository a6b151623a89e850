"""The experiments against the published figures, and against figures that were computed independently."""

import json

import numpy as np
import pandas as pd
import pytest
import reproduce
from experiments import cases, piecewise, planes, tightness
from experiments.lab import MODELS, ReproductionError, bernstein, commitment
from experiments.page import with_tables
from scipy import signal

import fsucdsl


@pytest.fixture(scope="module")
def tightness_page(tmp_path_factory):
    folder, before = tmp_path_factory.mktemp("paper"), reproduce.PAGE.read_bytes()
    reproduce.main(["--only", "tightness", "--out", str(folder)])
    assert reproduce.PAGE.read_bytes() == before
    return (folder / "paper.md").read_text(encoding="utf-8")


def test_the_committed_page_has_the_tightness_tables_that_the_command_writes(tightness_page):
    assert tightness_page == reproduce.PAGE.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("segments", "nadir"),
    [
        ((5,), "0.3778"),
        ((10,), "0.3892"),
        ((20,), "0.3866"),
        ((30,), "0.3759"),
        ((15,) * 2, "0.3893"),
        ((7.5,) * 4, "0.3894"),  # the paper prints 0.3892
        ((3.75,) * 8, "0.3883"),
        ((3, 6, 9, 12), "0.388399"),
    ],
)
def test_the_peak_of_the_spline(tightness_page, segments, nadir):
    row = tightness_page.split(f"\n| {tightness.mesh_name(segments)} | ")[1]
    assert f"{float(row.split()[0]):.{len(nadir) - 2}f}" == nadir
    assert "| Simulated | 0.388385 |" in tightness_page


@pytest.mark.parametrize(
    ("on", "wind_droop", "expected"),
    [
        ((1, 0, 0), 20, (0.2625, 0.7133, 0.7065, 0.5131)),
        ((0, 1, 1), 25, (0.2354, 0.4662, 0.4547, 0.3141)),
        ((1, 1, 1), 20, (0.1371, 0.4087, 0.4064, 0.2614)),
    ],
)
def test_the_published_nadirs_are_bounds_above_the_true_ones(lab, on, wind_droop, expected):
    model = lab.variant("peak", MODELS / "six_bus_point.fsuc", "set system_load = 210 MW", bernstein())
    checks = fsucdsl.simulate(model, commitment(dict(zip(("G1", "G2", "G3"), on, strict=True)), wind_droop)).checks
    rocof, nadir, steady = (checks[f"trip.{name}"].sel(period=1) for name in ("rocof", "nadir", "steady"))
    found = [rocof.simulated, nadir.compiled, nadir.simulated, steady.simulated]
    assert [float(value) for value in found] == pytest.approx(expected, abs=5e-5)


def test_case_3_has_the_published_commitment_and_fails_with_the_dead_band(lab):
    column = cases.case(lab, 3)
    assert (column["Units on"], column["Steady state, Hz"]) == ("G2, G3", "0.3141")
    assert column["Hours that fail the check"] != "0"
    # The optimum from listing every commitment of every hour.
    own_mesh = json.loads((lab.result("case3_own_mesh") / "result.json").read_text())
    assert own_mesh["objective"] == pytest.approx(53397.69, rel=1e-4)


def test_the_grid_holds_the_nadirs_of_the_second_order_system():
    schedule = commitment({"G": 1}, wind_droop=20, periods=99)
    nadirs = fsucdsl.simulate(MODELS / "grid.fsuc", schedule).checks["trip.nadir"]["simulated"]
    for period, energy, droop in ((1, 1150, 18), (9, 1150, 63), (50, 2490, 40.5), (99, 3830, 63)):
        swing = np.polyadd(np.polymul([2 * energy / 50, 2 + 20], [7, 1]), [droop])
        _, response = signal.step(([20 * 7, 20], swing), T=np.linspace(0, 15, 3001))
        assert float(nadirs.sel(period=period)) == pytest.approx(response.max(), abs=1e-6)


def test_a_fit_recovers_the_planes_that_made_its_points():
    points = np.random.default_rng(1).uniform(-1, 1, (60, 2))
    values = 3 + np.maximum(points[:, 0] + points[:, 1], -2 * points[:, 0])
    fitted = planes.fit_greatest(points, values, 2)
    assert fitted[np.argsort(fitted[:, 1])] == pytest.approx(np.array([[3, -2, 0], [3, 1, 1]]), abs=1e-9)
    assert planes.least(planes.fit_least(points, 9 - values, 2), points) == pytest.approx(9 - values)


def test_case_5_stands_alone_and_has_the_published_reserve_and_commitment():
    result = fsucdsl.solve(MODELS / "case5.fsuc")
    assert result.costs["reserve"] == pytest.approx(7740)
    assert result["Thermal.on"].sum("period").values.tolist() == [0, 24, 24]

    demand = pd.read_csv(piecewise.SIX_BUS / "series.csv")["system_load [MW]"].to_numpy()
    chosen = piecewise.features(result["Thermal.on"].values, result["Wind.droop"].values[0], demand)
    stiffness = planes.least(pd.read_csv(MODELS / "planes.csv", index_col="name").to_numpy(), chosen)
    assert 0.1 * demand / stiffness == pytest.approx(result.checks["trip.nadir"]["simulated"].values, rel=0.022734)


def test_a_table_replaces_only_what_is_between_its_markers():
    page = "before\n<!-- a -->\nold\n<!-- /a -->\nafter"
    assert with_tables(page, {"a": r"\1"}) == "before\n<!-- a -->\n\n\\1\n\n<!-- /a -->\nafter"
    with pytest.raises(ReproductionError, match="add the lines <!-- b -->"):
        with_tables(page, {"b": "new"})


def test_an_output_folder_that_is_a_file_gives_a_message(write):
    with pytest.raises(SystemExit, match="taken"):
        reproduce.main(["--only", "tightness", "--out", str(write("", "taken"))])
