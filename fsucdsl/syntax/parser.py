"""Parses one file, and goes on after a mistake so that several are reported."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.util import cache_from_source
from pathlib import Path
from zlib import crc32

import lark
from lark import Lark, Token, UnexpectedInput
from lark.lark import PostLex

from fsucdsl.base import limits
from fsucdsl.base.errors import Faults, ModelError, Source, Span, error
from fsucdsl.base.files import replacing, shipped
from fsucdsl.syntax import tree
from fsucdsl.syntax.build import TreeBuilder
from fsucdsl.syntax.comments import masked
from fsucdsl.syntax.mistakes import describe, unbalanced

_MOST_MISTAKES = 8
# Each mistake costs another pass over the text, so a long file has fewer reported at a time.
_CHARACTERS_REREAD = 200_000
_OPERATORS = {"+", "-", "*", "/", "^", "=", "+=", "<", "<=", ">", ">=", "==", "!=", "~", ",", "..", ":"}
_JOINING_WORDS = {"AND", "OR", "THEN", "ELSE", "WHERE"}


class _JoinLines(PostLex):
    always_accept = ("_NEWLINE",)

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        depth, awaits_more = 0, False
        for token in stream:
            if token.type == "_NEWLINE" and (depth or awaits_more):
                continue
            depth += (token in ("(", "[")) - (token in (")", "]"))
            awaits_more = token in _OPERATORS or token.type in _JOINING_WORDS
            yield token


@cache
def lark_parser() -> Lark:
    """Its tables are kept beside this module's bytecode. They are a pickle, so a shared folder will not do."""
    grammar = (shipped("grammar") / "fsuc.lark").read_text(encoding="utf-8")
    build = partial(
        Lark, grammar, parser="lalr", postlex=_JoinLines(), propagate_positions=True, maybe_placeholders=True
    )
    tables = Path(cache_from_source(__file__)).with_suffix(f".{crc32((grammar + lark.__version__).encode()):x}.tables")
    if os.path.exists(tables):
        return build(cache=str(tables))
    built = None
    with suppress(ModelError), replacing(tables) as scratch:
        built = build(cache=str(scratch))
    return built or build()


def keywords() -> tuple[str, ...]:
    words = (terminal.pattern.value.partition("(?=")[0] for terminal in lark_parser().terminals)
    return tuple(word for word in words if word.isalpha())


def parse(source: Source) -> tuple[tree.Node, ...]:
    if len(source.text) > limits.MODEL_FILE_BYTES:
        raise error(Span(source), f"the file is over {limits.MODEL_FILE_BYTES:,} bytes", "move data into tables")
    faults = Faults()
    text = source.text
    if bracket := unbalanced(source):
        faults.found[bracket] = None
    for _ in range(0 if bracket else min(_MOST_MISTAKES, 1 + _CHARACTERS_REREAD // (1 + len(text)))):
        try:
            parsed = lark_parser().parse(text)
        except UnexpectedInput as failure:
            mistake = describe(failure, source)
            faults.found[mistake] = None
            if (text := _without_line(text, mistake.span.line)) == "":
                break
        else:
            faults.raise_any()
            statements: tuple[tree.Node, ...] = TreeBuilder(source).build(parsed)
            return statements
    faults.raise_any()
    raise AssertionError("a failed parse leaves a fault")


def _without_line(text: str, number: int) -> str:
    """The text with one line blanked, or nothing where that would cause mistakes of its own."""
    lines = text.split("\n")
    code = masked(lines[number - 1]).strip()
    whole = all(code.count(left) == code.count(right) for left, right in ("()", "[]", "{}"))
    before = masked("\n".join(lines[: number - 1]))
    inside = sum(map(before.count, "([")) > sum(map(before.count, ")]"))
    if not code or not whole or inside:
        return ""
    lines[number - 1] = " " * len(lines[number - 1])
    return "\n".join(lines)
