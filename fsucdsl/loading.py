"""The stages that need no solver: text, syntax tree, checked model, bound problem."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from fsucdsl.base import limits
from fsucdsl.binding.bind import bind
from fsucdsl.binding.problem import Problem
from fsucdsl.semantics.check import check
from fsucdsl.semantics.model import Model
from fsucdsl.syntax.modules import read_statements

_FRAMES_PER_LEVEL = 10


def allow_deep_models() -> None:
    """Checking and binding recurse along chains of definitions, whose depth the language itself limits."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * limits.EXPRESSION_DEPTH))


def load_problem(
    path: Path,
    settings: Sequence[str] = (),
    tables: Mapping[str, object] | None = None,
    texts: Mapping[Path, str] | None = None,
) -> Problem:
    """`settings` are like `--set`; `tables` stand in for table files and `texts` for `.fsuc` files."""
    return bind(load_model(path, settings, tables, texts))


def load_model(
    path: Path,
    settings: Sequence[str] = (),
    tables: Mapping[str, object] | None = None,
    texts: Mapping[Path, str] | None = None,
) -> Model:
    """As far as the checked model."""
    allow_deep_models()
    return check(read_statements(path, settings, texts), tables)
