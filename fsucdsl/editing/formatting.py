"""Lays a file out evenly. Only white space changes: the writer's line breaks, brackets and comments all stay."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from lark import Token

from fsucdsl.base.errors import Source
from fsucdsl.syntax.comments import split_comment
from fsucdsl.syntax.parser import lark_parser, parse

_INDENT = "  "
_COMMENT_GAP = 2
_VALUE_ENDS = {"NAME", "NUMBER", "UNIT", "STRING", "RPAR", "RSQB"}


@dataclass
class _Line:
    """`column` is where the comment started in the original, and `gap` how far that was from the code."""

    code: str = ""
    comment: str = ""
    column: int = 0
    gap: int = 0
    level: int = 0
    trailing: bool = False

    @property
    def start(self) -> str:
        return _INDENT * self.level + self.code if self.code else ""


@dataclass
class _Nesting:
    """`blocks` says of each open brace whether it holds an instance's settings."""

    blocks: list[bool] = field(default_factory=list)
    brackets: int = 0
    statement: Token | None = None

    def level(self, first: Token) -> int:
        """The indentation of a line that begins with this token."""
        if first == "}":
            return len(self.blocks) - 1
        if self.brackets:
            return len(self.blocks) + self.brackets - (first in (")", "]"))
        return len(self.blocks) + (self.statement is not None)

    def read(self, token: Token) -> None:
        self.brackets += (token in ("(", "[")) - (token in (")", "]"))
        if token == "{":
            self.blocks.append(self.statement is not None and self.statement.type == "NAME")
        elif token == "}":
            self.blocks.pop()
        ends_setting = token == "," and not self.brackets and self.blocks[-1:] == [True]
        if token in ("{", "}", ";", "\n") or ends_setting:
            self.statement = None
        elif self.statement is None:
            self.statement = token


def formatted(source: Source) -> str:
    """Raises a ModelError if the text does not parse."""
    parse(source)
    lines = [_split(line) for line in source.lines]
    _write_code(lines, lark_parser().parse_interactive(source.text).exhaust_lexer())
    for above, line in pairwise(lines):
        line.trailing |= bool(line.comment) and above.trailing and line.column == above.column
    return "".join(f"{text}\n" for text in _with_comments(list(_without_spare_blanks(lines))))


def _split(text: str) -> _Line:
    code, comment = split_comment(text)
    gap = len(code) - len(code.rstrip())
    return _Line("", comment.rstrip(), len(code), gap, trailing=bool(comment and code.strip()))


def _write_code(lines: list[_Line], tokens: list[Token]) -> None:
    nesting, done = _Nesting(), 0
    before, last = Token("", ""), Token("", "")
    for number, on_line in groupby(tokens, lambda token: token.line or 1):
        words: list[str] = []
        for token in on_line:
            if token != "\n" and not words:
                # A comment on a line of its own stands with the code below it, but inside a block that closes there.
                for line in lines[done:number]:
                    line.level = nesting.level(token) + (token in ("}", ")", "]"))
                lines[number - 1].level, done = nesting.level(token), number
            if token != "\n":
                words.append(" " * bool(words and _spaced(before, last, token)) + token)
            nesting.read(token)
            before, last = last, token
        lines[number - 1].code = "".join(words)


def _spaced(before: Token, left: Token, right: Token) -> bool:
    """Whether a space stands between `left` and `right`."""
    if right in (",", ";", ":", ")", "]") or left in ("(", "[", "."):
        return False
    if "^" in (left, right):
        # Closed up, the power of a quantity would become part of its unit.
        return (before if left == "^" else left).type == "UNIT"
    if left in ("+", "-") and before.type not in _VALUE_ENDS:
        return False
    if right in ("(", "[", "."):
        return left.type not in _VALUE_ENDS
    return True


def _without_spare_blanks(lines: list[_Line]) -> Iterator[_Line]:
    last, blank = None, False
    for line in lines:
        if not line.code and not line.comment:
            blank = True
            continue
        if blank and last and not last.code.endswith("{") and not line.code.startswith("}"):
            yield _Line()
        yield line
        last, blank = line, False


def _with_comments(lines: list[_Line]) -> Iterator[str]:
    """Trailing comments that share a column in a paragraph keep it, or move right together to clear their code."""
    for _, run in groupby(lines, lambda line: bool(line.code or line.comment)):
        paragraph = list(run)
        aligned: dict[int, list[_Line]] = {}
        for line in (line for line in paragraph if line.trailing):
            aligned.setdefault(line.column, []).append(line)
        columns = {column: _comment_column(group) for column, group in aligned.items()}
        for line in paragraph:
            if line.trailing:
                yield line.start.ljust(columns[line.column]) + line.comment
            else:
                yield line.start or (line.comment and _INDENT * line.level + line.comment)


def _comment_column(group: list[_Line]) -> int:
    nearest = max(len(line.start) for line in group) + _COMMENT_GAP
    return nearest if len(group) == 1 and group[0].gap <= _COMMENT_GAP else max(nearest, group[0].column)
