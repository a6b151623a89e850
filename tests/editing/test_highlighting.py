"""The TextMate grammar, and the Pygments lexer that is built from it, keep in step with the language."""

import json
import re
from pathlib import Path

import pytest
from pygments import token
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename

from fsucdsl.semantics.functions import FUNCTIONS
from fsucdsl.semantics.scopes import BUILT_IN_NAMES
from fsucdsl.syntax.parser import keywords

GRAMMAR = json.loads((Path(__file__).resolve().parents[2] / "grammar" / "fsuc.tmLanguage.json").read_text("utf-8"))


@pytest.mark.parametrize(
    ("scope", "expected"),
    [
        ("keyword.control.fsuc", set(keywords()) - set(BUILT_IN_NAMES)),
        ("support.function.fsuc", set(FUNCTIONS)),
        ("constant.language.fsuc", set(BUILT_IN_NAMES)),
    ],
    ids=["keywords", "functions", "names"],
)
def test_the_word_lists_are_the_languages(scope, expected):
    pattern = [pattern["match"] for pattern in GRAMMAR["patterns"] if pattern.get("name") == scope][-1]
    assert set(re.search(r"\(\?:([\w|]+)\)", pattern)[1].split("|")) == expected


def test_tokens():
    text = 'unit T { var on: MW/Hz in 0 .. 1e3 %/Hz step max(a.cost, dt) where x == "#" }  # if\n'
    found = list(get_lexer_for_filename("model.fsuc").get_tokens(text))
    by_sort = {sort: [word for own, word in found if own is sort] for sort, _ in found}
    assert "".join(word for _, word in found) == text
    assert by_sort[token.Keyword] == ["unit", "var", "in", "step", "where"]
    assert by_sort[token.Keyword.Type] == ["MW/Hz", "%/Hz"]
    assert by_sort[token.Name] == ["on", "a", "cost", "x"]
    assert by_sort[token.Number] == ["0", "1e3"]
    assert (by_sort[token.Name.Class], by_sort[token.Name.Builtin]) == (["T"], ["max"])
    assert (by_sort[token.String.Double], by_sort[token.Comment.Single]) == (['"#"'], ["# if"])
    assert get_lexer_by_name("fsuc").name == "FSUC"
