"""Each program in bad/ gives the messages beside it. To rewrite those, run this file; then read what changed."""

from contextlib import chdir
from pathlib import Path

import pytest

from fsucdsl.base.errors import ModelError
from fsucdsl.loading import load_problem

FOLDER = Path(__file__).resolve().with_name("bad")
PROGRAMS = sorted(FOLDER.glob("*.fsuc"))


def messages(program):
    with chdir(FOLDER), pytest.raises(ModelError) as caught:
        load_problem(Path(program.name))
    assert all(fault.span.line and fault.remedy for fault in caught.value.diagnostics)
    return f"{caught.value}\n"


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_messages(program):
    assert messages(program) == program.with_suffix(".txt").read_text(encoding="utf-8")


if __name__ == "__main__":
    for path in PROGRAMS:
        path.with_suffix(".txt").write_text(messages(path), encoding="utf-8")
