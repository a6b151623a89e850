import pandas as pd
import pytest

from fsucdsl import load, solve


def test_a_frame_is_aligned_and_the_result_carries_its_times(write):
    text = 'horizon 2 periods of 1 h from "2024-10-27 01:00"\nparam load: MW from "t.csv" averaged\n'
    times = pd.date_range("2024-10-27", periods=12, freq="30min", tz="Europe/Oslo")
    model = write(text + "var x: MW\nmeet: x == load\ncost energy: 1 USD/MWh * x * dt")
    document = solve(load(model, tables={"t.csv": pd.Series(range(12), times)})).to_dict()
    assert document["values"]["x"] == [2.5, 4.5]
    assert document["timestamps"] == ["2024-10-27 01:00+02:00", "2024-10-27 02:00+02:00"]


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
