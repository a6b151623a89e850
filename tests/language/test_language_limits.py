"""Input past the limits is refused, in little memory; input that only looks explosive is not."""

import tracemalloc

import pytest
from bound_models import MODEL, load, refusal, rows

from fsucdsl.base import limits
from fsucdsl.base.errors import ModelError
from fsucdsl.loading import load_problem


def chain(first, link, length, last=""):
    return "\n".join([first, *(link.format(this=f"a{n + 1}", that=f"a{n}") for n in range(length)), last])


REFUSED = {
    "brackets": ("let a = " + "(" * 50_000 + "1" + ")" * 50_000, "nested more than"),
    "signs": ("let a = " + "-" * 1_000 + "1", "nested too deeply"),
    "file": ("#" * 3_000_000, "the file is over"),
    "lets": (chain("var a0: 1", "let {this} = {that} + 1", 2_500, "a2500 <= 1"), "too deeply"),
    "lets backwards": (chain("var a1100: 1", "let {that} = {this} + 1", 1_100), "too deeply"),
    "copies": (chain("unit a0 { }", "unit {this} like {that} {{ }}", 200), "each like the next"),
    "squared decisions": (
        chain("var x: binary; var y: binary; let a0 = x + y", "let {this} = {that} * {that}", 50, "a50 <= 1"),
        "products of decisions",
    ),
    "squared units": (chain("let a0 = 1 MW", "let {this} = {that} * {that}", 50), "to a power above"),
    "doubled gap": (
        chain("var a0: 1; param q: 1 optional", "let {this} = {that} + {that}", 60, "a60 <= q"),
        "no value",
    ),
    "index of indices": ("index a = 1 .. sum(1 for k in a)", "cannot run over an index"),
    "states": ("event E { state x[k in 1 .. 200_000]: 1 = 0 }; E e", "trajectories"),
    "mesh": ("event E { }; E e; discretize e with euler(step = 1e-9 s)", "segments"),
}
HUGE = (
    "horizon 1e9 periods of 1 h",
    "var x[k in 1 .. 1e12]: 1",
    "unit T { param n: 1; var x[i in 1 .. n, j in 1 .. n, k in 1 .. n]: 1 }; T a { n = 4900 }",
    "horizon 1000 periods of 1 h; var x: 1; x <= k for k in 1 .. 2e7",
    "horizon 100_000 periods of 1 h; var x: 1; trailing(x, 1e9 h) <= 1",
    "var x: 1; x <= " + "sum(" * 40 + "1" + " for k in 1 .. 2)" * 40,
    "var x[k in 1 .. 1e5]: 1; let s = sum(x[k] for k in 1 .. 1e5); s <= k for k in 1 .. 1e5",
)


@pytest.mark.parametrize("name", REFUSED)
def test_refused(name):
    text, message = REFUSED[name]
    assert message in refusal(text)


@pytest.mark.parametrize("text", HUGE, ids=range(len(HUGE)))
def test_huge_models_are_refused_before_they_take_memory(text):
    tracemalloc.start()
    try:
        message, (_, peak) = refusal(text), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert "past the limit" in message or "a horizon has" in message
    assert peak < 100e6


@pytest.mark.parametrize("link", ["let {this} = {that} + {that}", "param {this}: 1 = {that} + {that}"])
def test_a_doubling_chain_is_worked_out_once(link):
    assert rows(load(chain("var a0: 1", link, 60, "last: a60 <= 0")), "last") == [{"a0[1]": 2.0**60}]


def test_checking_stops_after_many_errors():
    with pytest.raises(ModelError) as caught:
        load(chain("", "let {this} = wrong", 3 * limits.ERRORS))
    assert len(caught.value.diagnostics) == limits.ERRORS


def test_too_many_files(tmp_path):
    texts = {tmp_path / f"{n}.fsuc": f'use "{n + 1}.fsuc"' for n in range(limits.FILES + 1)}
    with pytest.raises(ModelError, match="more than 200 files"):
        load_problem(tmp_path / "0.fsuc", texts=texts)


def test_the_manual_states_every_limit():
    page = (MODEL.parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    assert [name for name, value in vars(limits).items() if name.isupper() and f"{value:,}" not in page] == []
