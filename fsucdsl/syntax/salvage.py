"""Parses what it can of a file with mistakes, so that an editor stays useful while a line is half written."""

import re
from collections.abc import Callable

from fsucdsl.base.errors import ModelError
from fsucdsl.syntax import tree
from fsucdsl.syntax.comments import masked

_ATTEMPTS = 20


def salvage(text: str, parser: Callable[[str], tuple[tree.Node, ...]]) -> tuple[tree.Node, ...]:
    """The statements that are left once the faulty lines are blanked. They keep their places."""
    for _ in range(_ATTEMPTS):
        try:
            return parser(text)
        except ModelError as failure:
            lines = text.split("\n")
            for span in (fault.span for fault in failure.diagnostics if 0 < fault.span.line <= len(lines)):
                _remove(lines, span.line - 1, span.column - 1)
            if (repaired := "\n".join(lines)) == text:
                break
            text = repaired
    return ()


def _remove(lines: list[str], number: int, column: int) -> None:
    code = masked(lines[number])
    opened = code.count("{") - code.count("}")
    if opened > 0 and code[column : column + 1] == "{" and (end := _end_of_block(lines, number)) == len(lines):
        lines.append("}")
    elif opened > 0:
        end = min(_end_of_block(lines, number) + 1, len(lines))
        lines[number:end] = [""] * (end - number)
    elif opened < 0 and code.strip() != "}":
        lines[number] = "}"
    elif opened < 0 and _depth(lines[:number]) > 0:
        # The fault shows here, but it is the line before that was left unfinished.
        earlier = next((n for n in reversed(range(number)) if masked(lines[n]).strip()), None)
        if earlier is not None:
            _remove(lines, earlier, -1)
    else:
        lines[number] = ""


def _depth(lines: list[str]) -> int:
    return sum(1 if brace == "{" else -1 for line in lines for brace in re.findall("[{}]", masked(line)))


def _end_of_block(lines: list[str], first: int) -> int:
    depth = 0
    for number in range(first, len(lines)):
        if (depth := depth + _depth(lines[number : number + 1])) <= 0:
            return number
    return len(lines)
