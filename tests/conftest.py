import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def write(tmp_path):
    """Writes a model, or another file beside it, and gives its path."""

    def write_file(text, name="model.fsuc"):
        path = tmp_path / name
        path.write_text(text, encoding="utf-8")
        return path

    return write_file
