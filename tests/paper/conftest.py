import sys

import pytest
from support import ROOT

sys.path.insert(0, str(ROOT / "examples" / "paper"))


@pytest.fixture
def lab(tmp_path):
    from experiments.lab import Lab

    return Lab(tmp_path)
