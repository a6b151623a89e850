"""Names for columns and rows that every LP and MPS reader takes, like `Thermal.on(G1,3)`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsucdsl.base.arrays import Ints
from fsucdsl.binding.labels import Labels

Texts = NDArray[Any]
# Readers stop at 255 characters.
_LONGEST_STEM, _LONGEST_LABEL, _ALL_LABELS = 90, 48, 140
_PLAIN = re.compile(r"[A-Za-z0-9_.]*")
_WITH_INSTANCE = re.compile(r"([^\[]*)\[(.*)\]([^\]]*)", re.DOTALL)
# What a reader would take for the start of a number, or for a word of the format.
_MISREAD = re.compile(
    r"[\d.]|e(\d|$)|inf|nan|$|(min(imi[sz]e|imum)?|max(imi[sz]e|imum)?|subject|such|to|that|s\.?t\.?|bounds?|free|end"
    r"|gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?|sos[12]?|s[12]|lazy|user|name|rows|columns|rhs|ranges|endata"
    r"|obj(sense|name)|marker|[qc]section|qc?matrix|quadobj|sets|indicators|gencons|pwl(obj|nam|con)"
    r"|delayedrows|modelcuts|usercuts)$",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class _Pattern:
    """The names of one block. Each of `places` is the spelling of some labels, and which of them each entry has."""

    size: int
    start: str
    places: list[tuple[Texts, Ints]]

    def __getitem__(self, entries: Ints) -> list[str]:
        places = (spelt[codes[entries]].tolist() for spelt, codes in self.places)
        names = [f"{self.start}({','.join(place)})" for place in zip(*places, strict=True)]
        return names if self.places else [self.start] * len(entries)

    def longest(self) -> int:
        lengths = (np.array(list(map(len, spelt)), dtype=np.int16)[codes] + 1 for spelt, codes in self.places)
        return len(self.start) + bool(self.places) + int(np.max(sum(lengths))) if self.size else 0


class Names:
    """A distinct name for each entry of each block. They are spelt when asked for, since all at once are too many."""

    def __init__(self, blocks: Sequence[tuple[str, Labels]]) -> None:
        self.patterns = list(_patterns(blocks))
        self.firsts = np.cumsum([0, *(pattern.size for pattern in self.patterns)])
        # Only blocks that start alike, or have no labels, can clash. Those are spelt now, and told apart.
        starts = Counter(pattern.start for pattern in self.patterns)
        clashing = {n: own for n, own in enumerate(self.patterns) if starts[own.start] > 1 or not own.places}
        names = iter(distinct([name for own in clashing.values() for name in own[np.arange(own.size)]]))
        self.spelt = {n: np.array(list(islice(names, own.size)), dtype=object) for n, own in clashing.items()}

    def __getitem__(self, entries: Ints) -> Texts:
        """Entries are counted on through the blocks."""
        wanted, place = np.unique(entries, return_inverse=True)
        names, ends = np.empty(len(wanted), dtype=object), np.searchsorted(wanted, self.firsts)
        for number in np.flatnonzero(np.diff(ends)).tolist():
            own = slice(ends[number], ends[number + 1])
            block = self.spelt[number] if number in self.spelt else self.patterns[number]
            names[own] = block[wanted[own] - self.firsts[number]]
        return names[place]

    def longest(self) -> int:
        spelt = (len(name) for names in self.spelt.values() for name in names)
        return max(chain(spelt, (pattern.longest() for pattern in self.patterns)), default=0)


def _patterns(blocks: Sequence[tuple[str, Labels]]) -> Iterator[_Pattern]:
    parts = [_split(name) for name, _ in blocks]
    stems = _spelt([stem for stem, _ in parts], _LONGEST_STEM)
    instances = _spelt([instance for _, instance in parts if instance is not None], _LONGEST_LABEL // 2)
    for (stem, instance), (_, labels) in zip(parts, blocks, strict=True):
        longest = min(_LONGEST_LABEL, (_ALL_LABELS - _LONGEST_LABEL) // max(len(labels.axes), 1) - 3)
        places = []
        if instance is not None:
            places.append((np.array([instances[instance]], dtype=object), np.zeros(labels.size, dtype=np.int64)))
        for axis in labels.axes:
            texts = list(map(str, axis.labels))
            spelt = _spelt(texts, longest)
            places.append((np.array([spelt[text] for text in texts], dtype=object), axis.codes))
        yield _Pattern(labels.size, "_" * bool(_MISREAD.match(stems[stem])) + stems[stem], places)


def distinct(names: Sequence[str], mark: str = "~") -> list[str]:
    """The first of equal names stays, and the others are numbered."""
    taken, counts, found = set(names), dict.fromkeys(names, 0), []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}{mark}{counts[name]}" in taken:
            counts[name] += 1
        found.append(name if counts[name] == 1 else f"{name}{mark}{counts[name]}")
        taken.add(found[-1])
    return found


def _split(name: str) -> tuple[str, str | None]:
    """A block like `trip.covered[G1].off` is one instance of `trip.covered.off`."""
    found = _WITH_INSTANCE.fullmatch(name)
    return (found[1] + found[3], found[2]) if found else (name, None)


def _spelt(texts: Sequence[str], longest: int) -> dict[str, str]:
    """A distinct spelling of each text. One that needs no change keeps its own."""
    plain = {text: _plain(text)[:longest] for text in texts}
    order = sorted(plain, key=lambda text: plain[text] != text)
    return dict(zip(order, distinct([plain[text] for text in order]), strict=True))


def _plain(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    letters = (
        letter for letter in unicodedata.normalize("NFKD", text.rstrip(")")) if not unicodedata.combining(letter)
    )
    return "".join(
        letter if _PLAIN.fullmatch(letter) else f"u{ord(letter):04x}" if letter.isalnum() else "_" for letter in letters
    )
