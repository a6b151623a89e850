"""Valve limits, rate limits, relays, timed responses and trips. benchmarks/search.py times the same models."""

import pytest
from hard_models import FOLDER, HARD_MODELS

import fsucdsl


@pytest.mark.parametrize("hard", HARD_MODELS, ids=lambda hard: hard.name)
def test_the_schedule_is_secure_and_as_cheap_as_the_best_known(hard):
    result = fsucdsl.solve(fsucdsl.load(FOLDER / hard.file, set=hard.settings), method=hard.method)
    assert result.secure
    assert result.to_dict()["proven_bound"] <= hard.cost * (1 + 1e-6)
    assert result.objective <= hard.cost * 1.002
