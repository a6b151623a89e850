"""Runs each page's `fsuc` commands and Python, in order, in a folder with the models. Whole models in `fsuc` blocks
are loaded by tests/language/test_manual_models.py, and docs/new-resource.md has tests of its own."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from support import ROOT, fsuc

BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if re.search(r"^(```python|(\$ )?fsuc )", page.read_text(encoding="utf-8"), re.MULTILINE)
    and page.name != "new-resource.md"
]


def run(command):
    return fsuc(*shlex.split(command, comments=True)[1:])


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_as_written(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    for language, file, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for command in re.findall(r"^fsuc .*", text, re.MULTILINE):
                done = run(command)
                assert done.exit_code == 0, f"{command}\n{done.output}"
        elif language == "console":
            command, *shown = text.removeprefix("$ ").splitlines()
            done = run(command)
            assert shown or done.exit_code == 0
            assert [line for line in shown if squeezed(line.replace("…", "")) not in squeezed(done.output)] == []
