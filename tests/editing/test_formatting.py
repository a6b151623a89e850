"""The formatter changes white space only, and settles in one pass."""

import dataclasses
import re
import stat
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from language.random_texts import GENERATORS
from typer.testing import CliRunner

from fsucdsl.base.errors import ModelError, Source
from fsucdsl.cli import app
from fsucdsl.editing.formatting import formatted
from fsucdsl.syntax.comments import split_comment
from fsucdsl.syntax.parser import lark_parser, parse

ROOT = Path(__file__).resolve().parents[2]

SETTLED = """\
use "six_bus.fsuc"

event Loss {
  pool response: MW
  state df: Hz = 0          # nominal minus actual frequency
  swing: 2 * kinetic_energy / nominal_frequency * der(df) + load_damping * demand * df = size - response
}

unit Wind {
  var droop: MW/Hz in droop_min .. droop_max step droop_step
  uncertain available: MW ~ normal(forecast, forecast_error * forecast) within wasserstein(radius)

  enough_wind: chance(power + reserve <= available) >= 1 - risk
  cost standby: 30 USD/h * armed * dt
}

Flywheel F1 { gain = 12 MW/Hz; lag = 0.3 s }
set trip.nadir_max = 0.45 Hz
discretize trip with bernstein(degree = 3, segments = [3, 6, 9, 12] s, subdivisions = 1)
"""


def fmt(text):
    return formatted(Source("test.fsuc", text))


@pytest.mark.parametrize(
    ("messy", "tidy"),
    [
        (SETTLED, SETTLED),
        ("", ""),
        ("\n\n#only\t\n\n\n", "#only\n"),
        ("a :x [ k-1 ]<=-b . c*( 2MW+f (1,y=2) )^-2", "a: x[k - 1] <= -b.c * (2 MW + f(1, y = 2))^-2\n"),
        ("let a=3 MW ^2+[1,-2]%", "let a = 3 MW ^ 2 + [1, -2] %\n"),
        ("var x[k in 1..2]:MW in(0)..5MW", "var x[k in 1 .. 2]: MW in (0) .. 5 MW\n"),
        ('T a{p="#  x" ;q=1}#c', 'T a { p = "#  x"; q = 1 }  #c\n'),
        (
            "unit T{\n\n\t# about x\nvar x:1\n\n\n\nduring E{\nx<=1\nwhere p\n# last\n}\n\n}",
            "unit T {\n  # about x\n  var x: 1\n\n  during E {\n    x <= 1\n      where p\n    # last\n  }\n}\n",
        ),
        (
            "T a {\np = [\n1, # one\n2\n],\nq = 1 +\n2\n}",
            "T a {\n  p = [\n    1,  # one\n    2\n  ],\n  q = 1 +\n    2\n}\n",
        ),
        (
            "let a=1     # one\n            # goes on\nlet bb=1+2  # two\n\nlet c=1     # apart\n",
            "let a = 1       # one\n                # goes on\nlet bb = 1 + 2  # two\n\nlet c = 1   # apart\n",
        ),
    ],
)
def test_layout(messy, tidy):
    assert fmt(messy) == tidy


@pytest.mark.parametrize("case", ["six_bus", "ieee118"])
def test_the_standard_cases_stay_as_they_are(case):
    text = (ROOT / "models" / case / f"{case}.fsuc").read_text(encoding="utf-8")
    assert fmt(text) == text


def shape(node):
    """A syntax tree without its places."""
    if dataclasses.is_dataclass(node):
        return type(node), [shape(value) for name, value in vars(node).items() if name != "span"]
    return [shape(item) for item in node] if isinstance(node, tuple) else node


def comments(text):
    return [comment.rstrip() for line in text.split("\n") if (comment := split_comment(line)[1])]


def scrambled(text, chance):
    """The same tokens with other white space, more line breaks and comments."""
    pieces, depth = [], 0
    for token in lark_parser().parse_interactive(text).exhaust_lexer():
        depth += (token in ("(", "[")) - (token in (")", "]"))
        breaks = [f"{' ' * chance.randrange(9)}# {len(pieces)} {{\n", "\n\n"] * (depth > 0 or token in ("\n", "+", "{"))
        pieces += [token, chance.choice([" "] * 6 + ["\t", "    ", *breaks])]
    return "".join(pieces)


def assert_faithful(text):
    once = fmt(text)
    assert shape(parse(Source("", once))) == shape(parse(Source("", text)))
    assert comments(once) == comments(text)
    assert re.sub(r"\s", "", once) == re.sub(r"\s", "", text)
    assert fmt(once) == once


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(GENERATORS), st.randoms(use_true_random=True))
def test_meaning_and_comments_are_kept_and_one_pass_is_enough(generator, chance):
    text = generator(chance)
    try:
        original = shape(parse(Source("", text)))
    except ModelError:
        with pytest.raises(ModelError):
            fmt(text)
        return
    assert_faithful(text)
    assert_faithful(messy := scrambled(text, chance))
    assert shape(parse(Source("", messy))) == original


def run(*arguments):
    return CliRunner().invoke(app, ["fmt", *map(str, arguments)])


def test_check_reports_and_fmt_rewrites(tmp_path):
    messy, hidden = tmp_path / "deep" / "a.fsuc", tmp_path / ".venv" / "b.fsuc"
    for path in (messy, hidden):
        path.parent.mkdir()
        path.write_bytes(b"var x:MW\r\n")
    messy.chmod(0o600)
    checked = run("--check", tmp_path)
    assert (checked.exit_code, checked.stdout, messy.read_bytes()) == (1, f"would reformat {messy}\n", b"var x:MW\r\n")
    assert run(tmp_path).exit_code == 0
    assert (messy.read_bytes(), stat.S_IMODE(messy.stat().st_mode)) == (b"var x: MW\r\n", 0o600)
    assert (hidden.read_bytes(), list(messy.parent.iterdir())) == (b"var x:MW\r\n", [messy])
    assert run("--check", tmp_path).exit_code == 0


def test_a_link_stays_a_link(tmp_path):
    (target := tmp_path / "target.txt").write_text("var x:MW")
    (link := tmp_path / "link.fsuc").symlink_to(target)
    run(link)
    assert link.is_symlink() and target.read_text() == "var x: MW\n"


@pytest.mark.parametrize("content", [b"var x MW", b"var \x81\x8d:MW\n"])
def test_a_bad_file_is_left_alone_and_the_rest_are_formatted(tmp_path, content):
    (tmp_path / "a.fsuc").write_bytes(content)
    (tmp_path / "b.fsuc").write_text("var x:MW")
    result = run(tmp_path, tmp_path / "absent.fsuc")
    assert result.exit_code == 2 and "a.fsuc" in result.stderr and "no such file" in result.stderr
    assert ((tmp_path / "a.fsuc").read_bytes(), (tmp_path / "b.fsuc").read_text()) == (content, "var x: MW\n")


def test_the_bounds_of_a_state_are_spaced():
    text = "event E {\n  state x: m = 0 in -inf .. 2 m where true\n}\n"
    assert formatted(Source("bounds.fsuc", text.replace(" .. ", "..").replace("in -", "in-"))) == text


def test_the_words_after_a_file_are_spaced():
    text = (
        'horizon 2 periods of 1 h from "2030-01-01" zone "UTC"\n'
        'T from "t.xlsx" sheet "a" { p from "p.csv" stamped at end averaged where "x" == "y" and "z" == 1 }\n'
    )
    assert formatted(Source("words.fsuc", text.replace(' "', '"').replace(" a", "   a"))) == text
