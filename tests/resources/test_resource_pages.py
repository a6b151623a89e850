"""docs/new-resource.md and docs/events.md say what happens."""

import json
import re
import shlex

import pytest
from solved_examples import EXAMPLES, solved
from support import ROOT, fsuc

import fsucdsl

TUTORIAL = (ROOT / "docs" / "new-resource.md").read_text(encoding="utf-8")
STEPS = re.findall(r"```fsuc\n(.*?)```(.*?)(?=```fsuc|\Z)", TUTORIAL, re.DOTALL)
GUIDE = (ROOT / "docs" / "events.md").read_text(encoding="utf-8").partition("## Examples")[2]
ALSO_BY = dict(re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", GUIDE, re.MULTILINE))


def test_the_tutorial_gives_its_figures(write):
    costs = []
    for model, prose in STEPS:
        path = write(model, "town.fsuc")
        for options, *quoted in re.findall(r"\| `fsuc solve town.fsuc(.*)` \| (.*) \| (.*) \| (.*) \|", prose):
            result = json.loads(fsuc("solve", path, *shlex.split(options), "--json").stdout)
            running = ", ".join(name for name, on in result["values"]["Thermal.on"].items() if on[0])
            nadir = result["checks"]["trip.nadir"]["simulated"][0]
            assert [f"{result['objective']:,.2f}", running, f"{nadir:.3f}"] == quoted
            costs.append(result["objective"])
    _, without, fast, slow = costs
    assert f"saves {without - fast:,.2f} USD" in TUTORIAL
    assert fast < without == slow


def test_the_tutorial_mistake_is_reported(write):
    checked = fsuc("check", write(STEPS[1][0].replace("armed * dt", "armed")))
    assert checked.exit_code == 2
    assert "USD/h" in checked.stderr


def test_the_guide_lists_every_example():
    names = {path.stem for path in EXAMPLES.glob("*.fsuc") if not path.stem.startswith("uncertain")}
    assert set(ALSO_BY) == names - {"base"}


@pytest.mark.parametrize("name", ALSO_BY)
def test_auto_takes_the_table_or_moves_on_as_the_guide_says(name):
    assert solved(name).secure
    assert solved(name).method == ("table" if "`table`" in ALSO_BY[name] else "cuts")


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name, able in ALSO_BY.items() for method in ("table", "bigm") if method not in able],
)
def test_a_method_that_cannot_names_the_line(name, method):
    with pytest.raises(fsucdsl.ModelError) as raised:
        fsucdsl.compile(EXAMPLES / f"{name}.fsuc", method=method)
    culprit = r"\b(clip|ramp|step|deadband|curve|integral)\b"
    place = rf"(\n.*{culprit}\(|(?s:.*)it arises at .*stdlib.*\.fsuc:\d+)"
    function = rf"{name}\.fsuc:\d+:\d+: error: the {method} method .*'{culprit}'.*{place}"
    only_by_cuts = rf"{name}\.fsuc:\d+:\d+: error: .* (continuous decision '|non-windup limit on '|dead time)"
    assert re.search(f"{function}|{only_by_cuts}", str(raised.value))
    assert "--method" in str(raised.value)


def test_compile_says_what_to_do_where_no_method_can_write_a_file(tmp_path):
    compiled = fsuc("compile", EXAMPLES / "battery.fsuc", "-o", tmp_path / "battery.lp")
    assert compiled.exit_code == 2
    assert re.search(r"battery\.fsuc:\d+:\d+: error: .*'clip'", compiled.stderr)
    assert "fsuc solve" in compiled.stderr
    assert not (tmp_path / "battery.lp").exists()
