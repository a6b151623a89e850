"""What users wrote and stored with each release must go on working. The folders here are never edited.

`costs.json` is what that release gave. Whether those costs are right is tested elsewhere, against brute force.
"""

import json
from pathlib import Path

import pytest

import fsucdsl

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/costs.json"))
MODELS = [
    pytest.param(release / "examples" / name, cost, id=f"{release.name}-{name}")
    for release in RELEASES
    for name, cost in json.loads((release / "costs.json").read_text(encoding="utf-8")).items()
]


@pytest.mark.parametrize(("model", "cost"), MODELS)
def test_a_released_model_costs_what_it_did(model, cost):
    result = fsucdsl.solve(model)
    assert result.secure and result.objective == pytest.approx(cost, rel=2e-3, abs=0.01)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_released_result_opens_whole(release, tmp_path):
    stored = fsucdsl.Result.open(release / "result")
    assert stored["Battery.reserve"].item() > 0 and "Bus.injection" in stored.prices
    again = fsucdsl.simulate(release / "examples" / "battery.fsuc", release / "result")
    assert again.secure and again.objective == pytest.approx(stored.objective)
    assert again.checks["trip.nadir"].simulated.item() == pytest.approx(stored.checks["trip.nadir"].simulated.item())
    assert stored.figure("response").axes[0].lines
    stored.save(tmp_path)
    for file in (release / "result").iterdir():
        assert (tmp_path / file.name).read_bytes() == file.read_bytes()


def test_the_public_names_are_all_there():
    released = {"Compiled", "Model", "ModelError", "Result", "compile", "import_case", "load", "simulate", "solve"}
    assert all(callable(getattr(fsucdsl, name)) for name in {*released, "to_pypsa"})
