"""Comments, which the syntax tree leaves out. They are also the descriptions of declarations."""

import re

from fsucdsl.base.errors import Span

_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*"?|#[^\n]*')


def masked(text: str, string_filler: str = " ") -> str:
    """The text with its strings and comments blanked, at the same positions."""
    return _STRING_OR_COMMENT.sub(lambda found: (" " if found[0][0] == "#" else string_filler) * len(found[0]), text)


def split_comment(line: str) -> tuple[str, str]:
    """A line's code, and its comment from the '#' on."""
    start = next((found.start() for found in _STRING_OR_COMMENT.finditer(line) if found[0][0] == "#"), len(line))
    return line[:start], line[start:]


def description(span: Span) -> str:
    """What describes the statement at `span`: its trailing comment, or else the comment lines just above it."""
    lines = span.source.lines
    if not 0 < span.line <= len(lines):
        return ""
    code, trailing = split_comment(lines[span.line - 1])
    if trailing:
        comments = [trailing]
        # A long trailing comment goes on in the same column.
        while (next_one := span.line + len(comments) - 1) < len(lines) and _comment_column(lines[next_one]) == len(
            code
        ):
            comments.append(lines[next_one])
    elif "{" in masked(code[: span.column - 1]):
        # The lines above describe the type that opens on this line.
        comments = []
    else:
        first, indent = span.line - 1, len(code) - len(code.lstrip())
        while first and 0 <= _comment_column(lines[first - 1]) <= indent:
            first -= 1
        comments = lines[first : span.line - 1]
    return " ".join(word for comment in comments for word in comment.lstrip().lstrip("#").split())


def _comment_column(line: str) -> int:
    """Where the comment starts, counting from 0, on a line that holds nothing else; otherwise -1."""
    return line.index("#") if line.lstrip().startswith("#") else -1
