"""Wherever Ctrl-C meets a rolling run, it says so, saves a result, and can go on."""

import json
import signal

import pytest
from small_models import BUYING
from support import fsuc

from fsucdsl.studies.rolling import checkpoint, roll


@pytest.mark.parametrize(
    ("owner", "name", "call", "where"),
    [
        (checkpoint, "replacing", 1, "window 2 of 2"),
        (roll, "Window", 2, "window 2 of 2"),
        (roll, "checked", 1, "the check of the whole schedule"),
    ],
)
def test_an_interrupt_between_solves(tmp_path, monkeypatch, owner, name, call, where):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.fsuc").write_text(BUYING)
    usual, calls = getattr(owner, name), []

    def interrupted(*arguments, **options):
        calls.append(name)
        if len(calls) == call:
            signal.raise_signal(signal.SIGINT)
        return usual(*arguments, **options)

    monkeypatch.setattr(owner, name, interrupted)
    command = ("solve", "m.fsuc", "--window", "1", "--out", "run")
    run = fsuc(*command)
    assert run.exit_code == 130 and f"Interrupted in {where}" in run.stdout and "Run the same command" in run.stdout
    assert json.loads((tmp_path / "run" / "result.json").read_text())["interrupted"]
    assert "Resumed after window" in fsuc(*command).stdout
    assert json.loads((tmp_path / "run" / "result.json").read_text())["objective"] == pytest.approx(300)
