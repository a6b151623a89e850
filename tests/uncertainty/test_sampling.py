import json
import tracemalloc

import numpy as np
import pytest
from scipy.stats import norm
from support import SIX_BUS, fsuc
from uncertain_models import FARMS, PROMISE, solved, table

from fsucdsl.base.errors import ModelError
from fsucdsl.loading import load_problem
from fsucdsl.studies.sampling.draws import sample

N = 200_000
HALF_HOURS = f"horizon 2 periods of 30 min\n{PROMISE}uncertain w: MW ~ normal(100 MW, [10, 4] MW)\n"
ONE_FARM = HALF_HOURS + "param risk: 1 = 0.1\nok: chance(x <= w) >= 1 - risk"


def sampled(path, *settings, price=None, samples=N, seed=1):
    return sample(load_problem(path, settings), solved(path, *settings), samples, seed, price)


def rate(expected):
    """Within four standard errors."""
    return pytest.approx(expected, abs=4 * 0.5 / N**0.5)


@pytest.mark.parametrize("risk", [0.1, 0.5])
def test_rates_and_shortfall_follow_the_normal_distribution(write, risk):
    found, z = sampled(write(ONE_FARM), f"risk={risk}"), norm.isf(risk)
    figures, shortfall = found["constraints"]["ok"], np.array([10, 4]) * (norm.pdf(z) - z * risk)
    assert figures["risk"] == [risk, risk]
    assert figures["violation_rate"] == rate([risk, risk])
    assert figures["expected_shortfall"] == pytest.approx(shortfall, rel=0.03)
    assert found["expected_cost"] == pytest.approx(40 * 0.5 * shortfall.sum(), rel=0.03)
    assert found["price_is_assumed"]


def test_a_joint_constraint_fails_jointly_under_its_correlation(write):
    text = FARMS.format("normal(10 * size, size)") + "extend Farm { var x: MW\ncost: -1 USD/MWh * x * dt }\n"
    text += "correlate A.w, B.w by 0.8\nboth: chance(f.x <= f.w for f in Farm) >= 80 %\n"
    found = sampled(write(text + "extend Farm { each: chance(x <= w) >= 70 % }"))["constraints"]
    draws = np.random.default_rng(7).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 4 * N)
    assert found["both"]["risk"] == [0.2]
    assert found["both"]["violation_rate"] == rate([(draws > norm.isf(0.1)).any(axis=1).mean()])
    assert found["Farm.each"]["violation_rate"] == {"A": rate([0.1]), "B": rate([0.1])}


def test_samples_are_drawn_in_pairs(write):
    write(table("sample,A,B", [(s, s, -2 * s) for s in range(1, 20)]), "e.csv")
    found = sampled(write(PROMISE + FARMS.format('samples("e.csv")') + "ok: chance(x <= sum(Farm.w)) >= 80 %"))
    # The promise is -16 MW, and three of the 19 sums lie below it.
    assert found["constraints"]["ok"]["violation_rate"] == rate([3 / 19])
    assert found["constraints"]["ok"]["expected_shortfall"] == pytest.approx([6 / 19], rel=0.03)


def test_moments_are_drawn_as_normal_and_a_decision_scales_its_error(write):
    text = PROMISE + "var n: 1 in 0 .. 3\nuncertain w: MW ~ moments(9 MW, 1 MW)\nok: chance(x <= n * w) >= 80 %"
    found = sampled(write(text))
    assert found["constraints"]["ok"]["violation_rate"] == rate([norm.sf(2)])
    assert found["constraints"]["ok"]["expected_shortfall"] == pytest.approx([3 * (norm.pdf(2) - 2 * norm.sf(2))], 0.1)
    assert "Drawn as normal" in found["notes"][0]


def test_a_certain_value_never_fails(write):
    text = PROMISE + "uncertain w: MW ~ normal(0.1 MW, 0)\nok: chance(3 * x <= w) >= 90 %"
    assert sampled(write(text), samples=10)["constraints"]["ok"]["violation_rate"] == [0]


def test_prices(write):
    path = write(ONE_FARM)
    base = sampled(path, samples=500)["expected_cost"]
    in_euros = sampled(path, samples=500, price="0.08 EUR/kWh")
    assert (in_euros["expected_cost"], in_euros["currency"]) == (pytest.approx(2 * base), "EUR")
    assert sampled(path, samples=500, price="40 USD/MW")["expected_cost"] == pytest.approx(2 * base)
    energy = write(HALF_HOURS + "ok: chance(x * dt <= w * dt) >= 90 %")
    assert sampled(energy, samples=500)["expected_cost"] == pytest.approx(base)
    level = sampled(write(PROMISE + "uncertain w: m ~ normal(1 m, 1 m)\nok: chance(x * 1 m/MW <= w) >= 0.9"), samples=9)
    assert level["expected_cost"] is None and "Not priced" in level["notes"][0]


def test_the_seed_decides_and_memory_does_not_grow(write):
    path = write(ONE_FARM)
    assert sampled(path, samples=999) == sampled(path, samples=999) != sampled(path, samples=999, seed=2)
    peaks = []
    for samples in (700_000, 2_800_000):
        tracemalloc.start()
        sampled(path, samples=samples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_missing_decision_is_named(write):
    with pytest.raises(ModelError, match=r"no value for 'x' \(period 2\)"):
        sample(load_problem(write(ONE_FARM)), {"values": {"x": [80]}}, 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--samples", 0), "at least one sample"),
        (("--samples", 5, "--seed", -1), "cannot be negative"),
        (("--seed", 1), "add --samples"),
        (("--samples", 5, "--shortfall-price", "40"), "is not a price"),
        (("--samples", 5, "--shortfall-price", "dear"), "give a price with its unit"),
        (("--samples", 5, "--shortfall-price", "4 USD/kg"), "cannot price a shortfall in MW"),
    ],
)
def test_bad_options(write, options, message):
    ran = fsuc("simulate", write(ONE_FARM), "--schedule", write('{"values": {"x": [80, 90]}}', "s.json"), *options)
    assert ran.exit_code == 2 and message in ran.stderr


def test_the_command_on_six_buses(tmp_path):
    model, trusting = SIX_BUS / "six_bus.fsuc", ("--set", "W.risk=50 %", "--set", "W.radius=0")
    assert fsuc("solve", model, *trusting, "--out", tmp_path).exit_code == 0
    command = ("simulate", model, *trusting, "--schedule", tmp_path, "--samples", 4000, "--seed", 5)
    sampling = json.loads(fsuc(*command, "--json").stdout)["sampling"]
    assert max(sampling["constraints"]["Wind.enough_wind"]["violation_rate"]["W"]) == pytest.approx(0.5, abs=0.03)
    # The paper has 819.01 USD for its own schedule on the forecast, from 1000 draws.
    assert sampling["expected_cost"] == pytest.approx(819.01, rel=0.1)
    ran = fsuc(*command)
    assert ran.exit_code == 0 and ran.stdout.startswith("Simulated schedule: secure")
    assert f"shortfall {sampling['expected_cost']:,.2f} USD, at 40 USD/MWh (assumed" in ran.stdout
