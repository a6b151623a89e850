"""The model as mathematics: what the formulas say, that text stays text, and that the LaTeX compiles."""

import re
import shutil
import subprocess

import awkward_model
import pytest
from markdown_it import MarkdownIt
from support import ROOT, SIX_BUS, fsuc

HEAD = """
horizon 3 periods of 1 h
param a: MW = 2 MW
param load: MW = [1, 2, 3] MW
var x: MW
var y: MW
unit Gen { var p: MW }
unit Spare { var q: MW; idle: q <= a }
Gen A
"""


def typeset(path, form):
    result = fsuc("explain", path, "--format", form)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def bare(markdown):
    """Without spacing, fonts and line breaks."""
    text = re.sub(r"\\(?:mathit|text)\{([^{}]*)\}", r"\1", markdown)
    return re.sub(r"\\\\|\\qquad \{\}|\\quad|\\[, ]|\\(begin|end)\{aligned\}|[&\s]", "", text)


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("c: x - (y - a) <= -a", r"x_{t}-(y_{t}-a)\le-a\forallt"),
        ("c: 2 * (x + y) / 3 >= 0.5 GW", r"\frac{2\cdot(x_{t}+y_{t})}{3}\ge0.5GW"),
        ("c: (x - y) / 2 / 3 * 4 == 0", r"\frac{x_{t}-y_{t}}{2\cdot3}\cdot4=0"),
        ("c: x - previous(x, a) == load", r"x_{t}-\langlex_{t-1}\mida\rangle=load_{t}"),
        ("c: total(x) * dt <= 9 MWh", r"(\sum_{t'=1}^{T}x_{t'})\cdot\Deltat\le9MWh$$"),
        ("c: sum(Gen.p) + sum(Spare.q) == at(x, 2)", r"\sum_{g\inGen}p_{g,t}=x_{2}\forallt"),
        ("c: Gen.p <= a where period > 1", r"p_{g,t}\lea\forallg\inGen,twheret>1"),
        ("c: x <= a * (load > a)", r"x_{t}\lea\cdot[load_{t}>a]"),
        ("extend Gen { c: 2 * p <= sum(Gen.p) }", r"2\cdotp_{g,t}\le\sum_{\bar{g}\inGen}p_{\bar{g},t}"),
        ("cost c: 3 USD/MW * x", r"C_{c}=\sum_{t=1}^{T}3USD/MW\cdotx_{t}"),
    ],
)
def test_formulas(write, statement, expected):
    text = bare(typeset(write(HEAD + statement), "markdown"))
    assert expected in text and "Spare" not in text


def test_six_bus_has_its_event_and_nothing_unused():
    page = typeset(SIX_BUS / "six_bus.fsuc", "markdown")
    text = bare(page)
    assert r"\frac{2\cdotkinetic\_energy_{t}}{nominal\_frequency}\cdot\frac{\mathrm{d}}{\mathrm{d}\tau}df_" in text
    assert r"\Pr(power_{w,t}+reserve_{w,t}\leavailable_{w,t})\ge1-risk_{w}" in text
    assert "| Loss | Hz | nominal minus actual frequency |" in page and "safety factor 1.647248" in page
    assert not re.search(r"Surplus|AreaLoss|mean_rocof|footroom|spinning_", text)


def test_markdown_keeps_text_as_text(write):
    page = typeset(write(awkward_model.TEXT), "markdown")
    tokens = MarkdownIt().enable("table").parse(page)
    inline = [child for token in tokens for child in token.children or ()]
    assert not [token for token in (*tokens, *inline) if token.type.startswith("html")]
    texts = [token.content for token in inline if token.type == "text"]
    assert awkward_model.COMMENT in texts and any(awkward_model.NAME in text for text in texts)


def test_a_long_sum_breaks_between_its_terms(write):
    lines = re.findall(r"^& .*share.*", typeset(write(awkward_model.TEXT), "markdown"), re.MULTILINE)
    terms = [line.count("share") for line in lines]
    assert sum(terms) == 24 and max(terms) <= 6
    assert all(bare(line).startswith("+") for line in lines[1:])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize(
    "name",
    [
        "awkward",
        "six_bus",
        "two_areas",
        "timed_battery",
        "uncertain_joint",
        "valve_limit",
        "dead_time",
        "event_duration",
    ],
)
def test_latex_compiles_within_the_margins(write, tmp_path, name):
    model = (SIX_BUS if name == "six_bus" else ROOT / "examples") / f"{name}.fsuc"
    model = write(awkward_model.TEXT) if name == "awkward" else model
    assert fsuc("explain", model, "--format", "latex", "-o", tmp_path / "model.tex").exit_code == 0
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "model.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=60)
    log = (tmp_path / "model.log").read_text(errors="replace")
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in log and "Missing character" not in log


def test_latex_keeps_text_as_text(write):
    source = typeset(write(awkward_model.TEXT), "latex").replace(r"\penalty5000{}", "")
    assert r"50\% of R\&D\_cost in \textup{\char36} \textbackslash{}input\{x\} \textless{}b\textgreater{}" in source
    assert "Ångström Čech ΔΩ λ 发电" in source and r"\input" not in source
