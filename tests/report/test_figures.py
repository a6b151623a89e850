import json
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from reported_models import FLYWHEEL, NAMES, ODD_NAMES, SETTLING, result_of, saved, settling
from support import fsuc

from fsucdsl import ModelError


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_response_is_that_of_the_worst_period_unless_another_is_chosen():
    for period, force in ((None, 3), (1, 1)):
        axes = result_of(SETTLING).figure("response", period=period).axes[0]
        assert axes.get_title("left") == f"push: x, period {period or 2}"
        assert legend(axes) == ["simulated", "compiled spline", "limit"]
        for line in axes.lines[:2]:
            assert line.get_ydata() == pytest.approx(settling(force, np.array(line.get_xdata())), abs=1e-3)


def test_dispatch_adds_up_to_demand():
    layers = result_of(ODD_NAMES).figure("dispatch").axes[0].patches
    assert layers[-1].get_data().values == pytest.approx([200, 240])


def test_runs_side_by_side_share_a_scale():
    figure = result_of(SETTLING).figure("limits", beside=[result_of(SETTLING.replace("2 m", "9 m"))])
    assert [axes.get_title("left") for axes in figure.axes] == ["push.far\nRun 1", "push.far\nRun 2"]
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim() and figure.axes[0].get_ylim()[1] > 9


def test_a_users_own_resource_shows_up_unaided():
    result = result_of(FLYWHEEL)
    assert "F1 armed" in [label.get_text() for label in result.figure("commitment").axes[0].get_yticklabels()]
    assert "F1" in legend(result.figure("reserves").axes[0])
    assert "F1" in legend(result.figure("response").axes[1])


def test_saved_figures_keep_names_as_text(tmp_path):
    assert fsuc("report", saved(ODD_NAMES, tmp_path / "run"), "--figures", tmp_path / "out").exit_code == 0
    for name in ("commitment", "dispatch", "response"):
        texts = ElementTree.parse(tmp_path / "out" / f"{name}.svg").iter("{http://www.w3.org/2000/svg}text")
        assert set(NAMES) <= {text.text for text in texts}
        assert (tmp_path / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_a_notebook_shows_a_result_without_a_heavy_import(tmp_path):
    code = "import sys, fsucdsl; print(ascii(fsucdsl.Result.open(sys.argv[1])._repr_html_()), sorted(sys.modules))"
    shown = subprocess.check_output([sys.executable, "-c", code, saved(ODD_NAMES, tmp_path)], text=True)
    assert "&lt;b&gt;G1" in shown and "<b>" not in shown
    assert "'matplotlib'" not in shown and "'xarray'" not in shown


@pytest.mark.parametrize(
    ("name", "period", "message"),
    [("respons", None, "did you mean 'response'"), ("dispatch", None, "nothing for"), ("response", 4, "1, 2, 3")],
)
def test_a_figure_that_cannot_be_drawn_says_why(name, period, message):
    with pytest.raises(ModelError, match=message):
        result_of(SETTLING).figure(name, period=period)


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("result.json", lambda content: content.pop("checks"), "it has no 'checks'"),
        ("result.json", lambda content: content["values"].update({"Push.damper": {"push": ["a"]}}), "wrong shape"),
        ("curves.json", lambda content: content.update(format=2), "format 2"),
        ("curves.json", lambda content: content["events"]["push"]["periods"]["2"].pop("times"), "it has no 'times'"),
        ("curves.json", lambda content: content["events"]["push"].update(periods={}), "damaged"),
    ],
)
def test_a_damaged_folder_is_bad_input(tmp_path, file, change, message):
    content = json.loads((saved(SETTLING, tmp_path) / file).read_text())
    change(content)
    (tmp_path / file).write_text(json.dumps(content))
    outcome = fsuc("report", tmp_path, "-o", tmp_path / "report.html")
    assert outcome.exit_code == 2 and message in outcome.stderr
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("options", "message"), [([], "nothing to write"), (["-o", "a.png"], ".html"), (["-o", "a.html"], "no such file")]
)
def test_bad_options_are_bad_input(tmp_path, options, message):
    outcome = fsuc("report", tmp_path / "missing", *options)
    assert outcome.exit_code == 2 and message in outcome.stderr
