"""Descriptions, meanings and completions. A '|' marks the cursor."""

import random
from pathlib import Path

import pytest
from language.random_texts import MODEL, mutated

from fsucdsl.base.errors import Source, Span
from fsucdsl.editing.cursor import cursor_at
from fsucdsl.editing.outline import Outline
from fsucdsl.syntax.comments import description

BASE = """\
param level: MW = 0  # outer
unit Bus { pool net: MW }
# Makes power.
unit Plant {
  param bus: Bus
  param level: kW  # inner
  var on: binary
  let energy = level * dt
}
event Dip { state df: Hz = 0 }
Bus north
"""


def look(marked):
    before, _, after = marked.partition("|")
    outline = Outline(MODEL, {MODEL: before + after})
    return outline, cursor_at(outline.source.lines, before.count("\n"), len(before.rpartition("\n")[2]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# above\nvar |x: 1  # beside", "beside"),
        ("# apart\n\n# first\n#   second\nvar |x: 1", "first second"),
        ("var |x: 1  # goes\n          # on\n# not this", "goes on"),
        ("var y: 1  # of y\n          # still\nvar |x: 1", ""),
        ('param |x: text = "# no"', ""),
        ("# of T\nunit T { var |x: 1 }", ""),
    ],
)
def test_description(text, expected):
    before, _, after = text.partition("|")
    span = Span(Source("", before + after), before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1)
    assert description(span) == expected


@pytest.mark.parametrize(
    ("line", "signature", "about"),
    [
        ("0 <= lev|el", "param level: MW", "outer"),
        ("extend Plant { 0 <= |level }", "param Plant.level: kW", "inner"),
        ("Plant a { level| = 1 MW }", "param Plant.level: kW", "inner"),
        ("Plant a\nset a.le|vel = ", "param Plant.level: kW", "inner"),
        ("0 <= sum(g.ene|rgy for g in Plant)", "let Plant.energy: MWh", ""),
        ("extend Plant {\n  bus.n|et += (", "pool Bus.net: MW", ""),
        ("extend Plant { during Dip { always d|f <= 0 } }", "state Dip.df: Hz", ""),
        ("Pla|nt a", "unit Plant", "Makes power."),
        ("Plant a { bus = no|rth }", "Bus north", ""),
        ("Dip d { tri|ps = a }", "param Dip.trips: unit", "The unit that this event takes out of the system."),
        ("let a = tot|al(1)", "total(x)", "The sum of x over all periods."),
    ],
)
def test_meaning(line, signature, about):
    outline, cursor = look(BASE + line)
    meaning = outline.meaning(cursor)
    assert (meaning.signature, meaning.description) == (signature, about)


@pytest.mark.parametrize(
    ("line", "offered", "withheld"),
    [
        ("extend Plant {\n  on <= |\n}", "on level previous dt north", "df net"),
        ("unit New {\n  var own: 1\n  own + (|\n  var later: 1", "own later", "on"),
        ("unit New {\n  var own: 1\n  own <= |\n}\nparam after_it: 1", "own after_it", "on"),
        ("unit New { var own: 1 }\nunit Bad |{\n  var y: 1 1\n}\n}", "New", "own"),
        ("Plant a {\n  le|\n}", "level bus", "on sum"),
        ("Plant a\nlet x = a.bus.|", "net", "level"),
        ('Plant a\nlet x = Plant["a"].|', "on energy", "net"),
        ("param x: |", "MW flag Bus", "level"),
        ("let x = 5 M|", "MW", "level"),
        ('param p: MW from "t.csv" |', "sheet encoding column zone starting stamped averaged held where", "df"),
        ('horizon 2 periods of 1 h from "2024-01-15" |', "zone", "df"),
        ("use std.|", "thermal", "level"),
        ("# a comment |", "", "level"),
    ],
)
def test_completions(line, offered, withheld):
    outline, cursor = look(BASE + line)
    names = {item.name for item in outline.completions(cursor)}
    assert set(offered.split()) <= names and not set(withheld.split()) & names


def test_a_path_leads_to_its_file_and_an_instance_to_its_row():
    outline, cursor = look('use "six_b|us.fsuc"')
    assert Path(outline.meaning(cursor).span.source.name) == MODEL.with_name("six_bus.fsuc")
    outline, cursor = look('use "six_bus.fsuc"\nfix G|2.on = 1')
    span = outline.meaning(cursor).span
    assert (Path(span.source.name).name, span.line) == ("thermal.csv", 3)


def test_any_place_in_a_damaged_file_gives_an_answer():
    offers = 0
    for chance in map(random.Random, range(20)):
        text = mutated(chance).replace("|", "")
        cut = chance.randrange(len(text))
        outline, cursor = look(f"{text[:cut]}|{text[cut + chance.choice((0, 9)) :]}")
        outline.meaning(cursor)
        offers += bool(outline.completions(cursor))
    assert offers >= 15
