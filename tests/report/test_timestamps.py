import pandas as pd
import pytest

from fsucdsl import load, simulate, solve


def test_a_frame_is_aligned_and_the_result_carries_its_times(write):
    text = 'horizon 2 periods of 1 h from "2024-10-27 01:00"\nparam load: MW from "t.csv" averaged\n'
    times = pd.date_range("2024-10-27", periods=12, freq="30min", tz="Europe/Oslo")
    model = write(text + "var x: MW\nmeet: x == load\ncost energy: 1 USD/MWh * x * dt")
    document = solve(load(model, tables={"t.csv": pd.Series(range(12), times)})).to_dict()
    assert document["values"]["x"] == [2.5, 4.5]
    assert document["timestamps"] == ["2024-10-27 01:00+02:00", "2024-10-27 02:00+02:00"]


@pytest.mark.parametrize("how", [{}, {"window": "2", "step": "1"}], ids=["whole", "rolling"])
def test_saved_tables_carry_the_times_and_are_read_back(write, tmp_path, how):
    horizon = 'horizon 3 periods of 1 h from "2024-03-31 01:00 Europe/Paris"\n'
    model = write(horizon + "var x: MW >= 1 MW\nonce var y: MW >= 2 MW\ncost energy: 1 USD/MWh * (x + y) * dt")
    stamps = ["2024-03-31 01:00+01:00", "2024-03-31 03:00+02:00", "2024-03-31 04:00+02:00"]
    result = solve(model, **how)
    assert result.to_dict()["timestamps"] == stamps
    for _ in range(2):
        result.save(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "values.csv", keep_default_na=False)
    assert list(table["timestamp"]) == [*stamps, ""]
    assert simulate(model, tmp_path / "out" / "values.csv").to_dict()["values"] == {"x": [1, 1, 1], "y": 2}


@pytest.mark.parametrize(
    ("horizon", "ticks", "title"),
    [
        ('3 periods of 1 h from "2024-03-31 01:00 Europe/Paris"', ["01:00\n2024-03-31", "03:00", "04:00"], "+02:00)"),
        ('8 periods of 12 h from "2024-02-28"', ["2024-02-28", "2024-02-29", "2024-03-01", "2024-03-02"], "time"),
    ],
)
def test_axes_show_the_timestamps(write, horizon, ticks, title):
    result = solve(write(f"horizon {horizon}\nvar x: MW >= 1 MW\ncost energy: 1 USD/MWh * x * dt"))
    axes = result.figure("decisions").axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ticks
    assert axes.get_xticks()[0] == axes.get_xlim()[0] and axes.get_xlabel().endswith(title)
