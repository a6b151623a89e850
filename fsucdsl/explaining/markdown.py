"""A sheet as Markdown, with mathematics between dollar signs."""

import re
from collections.abc import Iterable, Iterator, Sequence

from fsucdsl.explaining import tex
from fsucdsl.explaining.sheet import Section, Sheet

_LINE = 72
_MARKUP = re.compile(r"[\\*\[\]|$~`#]|(?<![^\W_])_|_(?![^\W_])")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def document(sheet: Sheet) -> str:
    blocks = [f"# The model {text(sheet.title)}", *(block for section in sheet.sections for block in _section(section))]
    return "\n\n".join(blocks) + "\n"


def text(words: str) -> str:
    """Any characters, as themselves. Only the backquotes around a plain name stay markup."""
    parts = re.split(r"(`[\w.]+`)", "".join(letter if letter.isprintable() else " " for letter in words))
    return "".join(
        part if k % 2 else _MARKUP.sub(r"\\\g<0>", part).translate(_ENTITIES) for k, part in enumerate(parts)
    )


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(
        [f"| {' | '.join(heading)} |", "|---" * len(heading) + "|", *(f"| {' | '.join(r)} |" for r in rows)]
    )


def _section(section: Section) -> Iterator[str]:
    yield f"## {text(section.title)}"
    if section.text:
        yield text(section.text)
    if section.table:
        rows = ([f"${tex.solid(math).strip()}$", *map(text, cells)] for math, *cells in section.table.rows)
        yield table(section.table.heading, rows)
    for formula in section.formulas:
        yield f"**{text(formula.label)}** {text(formula.remark)}".rstrip()
        first, *rest = _lines(formula.math)
        broken = " \\\\\n".join([f"& {first}", *(rf"& \qquad {{}} {line}" for line in rest)])
        yield f"$$\n\\begin{{aligned}}\n{broken}\n\\end{{aligned}}\n$$" if rest else f"$$\n{first}\n$$"


def _lines(math: str) -> list[str]:
    lines = [""]
    for piece in _pieces(math, tex.BREAKS):
        if lines[-1] and tex.width(lines[-1] + piece) > _LINE:
            lines.append("")
        lines[-1] += piece
    return lines


def _pieces(math: str, marks: Sequence[str]) -> list[str]:
    """Splits at the worse marks only what is too long for a line."""
    if not marks or tex.width(math) <= _LINE:
        return [tex.solid(math)]
    return [piece for part in math.split(marks[0]) for piece in _pieces(part, marks[1:])]
