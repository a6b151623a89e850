"""Every `fsuc` block in the manual is a model that loads, and every `fsuc-refused` block is refused."""

import re
from pathlib import Path

import pytest

from fsucdsl.base.errors import ModelError
from fsucdsl.loading import load_problem
from fsucdsl.semantics.functions import FUNCTIONS

ROOT = Path(__file__).resolve().parents[2]
# The blocks may use the six-bus model and its tables.
MODEL = ROOT / "models" / "six_bus" / "from_the_manual.fsuc"


def blocks(language):
    return [
        pytest.param(found[1], id=f"{page.name}:{text.count(chr(10), 0, found.start()) + 1}")
        for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
        for text in [page.read_text(encoding="utf-8")]
        for found in re.finditer(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    ]


@pytest.mark.parametrize("text", blocks("fsuc"))
def test_loads(text):
    assert load_problem(MODEL, texts={MODEL: text}).model.definitions


@pytest.mark.parametrize("text", blocks("fsuc-refused"))
def test_is_refused(text):
    with pytest.raises(ModelError):
        load_problem(MODEL, texts={MODEL: text})


def test_the_reference_lists_every_function():
    page = (ROOT / "docs" / "language.md").read_text(encoding="utf-8")
    assert [name for name in FUNCTIONS if f"`{name}(" not in page] == []
