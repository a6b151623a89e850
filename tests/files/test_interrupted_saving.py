"""`solve --out` is killed or starved at each of its writes, and must leave the old or the new result whole."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from small_models import RELEASED, WITH_EVENT, contents

from fsucdsl import Result

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
STATUSES = {
    "SIGKILL": {-signal.SIGKILL},
    "SIGTERM": {130},
    "full_disk": {2},
    "size_limit": {2},
    "no_memory": {2},
    "no_links": {2},
}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mishaps")
    (folder / "model.fsuc").write_text(WITH_EVENT)
    (shutil.copytree(RELEASED, folder / "old") / "notes.txt").write_text("mine")
    command = [sys.executable, Path(__file__).with_name("mishaps.py"), folder / "model.fsuc", folder / "old", folder]
    run = subprocess.run([*command, *STATUSES], capture_output=True, text=True, check=True)
    assert "Traceback" not in run.stderr
    return folder


@pytest.mark.parametrize("mishap", STATUSES)
def test_the_old_or_the_new_result_is_whole(scratch, mishap):
    old, new = contents(scratch / "old"), {**contents(scratch / "new"), "notes.txt": b"mine"}
    assert old.keys() == new.keys() and [name for name in old if old[name] == new[name]] == ["notes.txt"]
    outcomes = set()
    for folder in (scratch / mishap).glob("*/"):
        found, status = contents(folder), int(folder.with_suffix(".status").read_text())
        assert found in (old, new), folder
        assert found == new if status == 0 else status in STATUSES[mishap], folder
        outcomes.add((found == new, status == 0))
    assert {(False, False), (True, True)} <= outcomes


def test_sigterm_waits_for_the_writing(scratch):
    """Only a signal at one of the four trials of the folder, before any writing, may leave the old result."""
    old = contents(scratch / "old")
    assert max(int(folder.name) for folder in (scratch / "SIGTERM").glob("*/") if contents(folder) == old) <= 4


def test_the_next_run_tidies_up_after_a_kill(scratch):
    result, expected = Result.open(scratch / "new"), {**contents(scratch / "new"), "notes.txt": b"mine"}
    for folder in (scratch / "SIGKILL").glob("*/"):
        folder = shutil.copytree(folder, scratch / "again" / folder.name, symlinks=True)
        result.save(folder)
        assert {path.name: path.read_bytes() for path in folder.iterdir() if not path.is_symlink()} == expected
