"""What surrounds a place in a text. It is read from the characters, since the line there may not parse."""

import re
from dataclasses import dataclass

from fsucdsl.syntax.comments import masked, split_comment

_NAME = r"[^\W\d]\w*"
_OWNER = rf'(?:{_NAME}|"[^"]*")(?:\[[^][]*\])?\.'
_LOOKED_BACK = 300


@dataclass(frozen=True)
class Cursor:
    """`statement` runs from its start up to `word`. `blocks` has the first two words before each open brace."""

    word: str
    owners: tuple[str, ...]
    statement: str
    blocks: tuple[tuple[str, ...], ...]
    binders: dict[str, str]
    is_call: bool
    in_comment: bool
    string: str | None

    @property
    def at_measure(self) -> bool:
        declaration = r"\s*(once\s+)?(param|var|pool|state|signal|uncertain)\s[^:=]*:\s*(\S*[*/(])?"
        return bool(re.fullmatch(declaration, self.statement))

    @property
    def at_unit(self) -> bool:
        return bool(re.search(r"(?<!\w)\d[\d_]*(\.\d+)?([eE][-+]?\d+)?\s*([\w%^]+[*/])*$|\]\s+$", self.statement))

    @property
    def at_setting(self) -> bool:
        """Whether a statement begins here, in a block. That is a setting's name if the block is an instance's."""
        last = self.statement.rpartition(",")[2]
        return bool(self.blocks) and not last.strip() and self.statement.count("(") == self.statement.count(")")


def cursor_at(lines: list[str], row: int, column: int) -> Cursor:
    """Rows and columns count from 0."""
    line = lines[row] if row < len(lines) else ""
    code, start = split_comment(line)[0], min(column, len(line))
    while start and (line[start - 1].isalnum() or line[start - 1] == "_"):
        start -= 1
    word, rest = re.split(r"(?!\w)", line[start:], maxsplit=1)
    before = line[max(0, start - _LOOKED_BACK) : start]
    chain = re.search(rf"(?<!\w)(?:{_OWNER})+$", before)
    owners = [re.sub(r'"|(\[.*\])?\.$', "", owner) for owner in re.findall(_OWNER, chain[0] if chain else "")]
    strings = (found for found in re.finditer(r'"([^"]*)"?', code) if found.start() < column <= found.end(1))
    return Cursor(
        word,
        tuple(owners),
        statement=re.split("[;{}]", masked(before, '"'))[-1],
        blocks=_open_blocks("\n".join([*lines[:row], line[:start]])),
        binders=dict(
            re.findall(rf"(?:\bfor\b|[\[,])\s*({_NAME})\s+in\s+([^,)\]]+?)\s*(?=[,)\]]|\bwhere|\bfor|$)", code)
        ),
        is_call=rest.lstrip().startswith("("),
        in_comment=column > len(code) and code != line,
        string=next((found[1] for found in strings), None),
    )


def _open_blocks(text: str) -> tuple[tuple[str, ...], ...]:
    blocks: list[tuple[str, ...]] = []
    pieces = re.split(r"([;{}\n])", masked(text))
    for heading, mark in zip(pieces[::2], pieces[1::2], strict=False):
        if mark == "{":
            blocks.append((*re.findall(_NAME, heading), "", "")[:2])
        elif mark == "}":
            del blocks[-1:]
    return tuple(blocks)
