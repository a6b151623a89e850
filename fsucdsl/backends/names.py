"""Names for columns and rows that every LP and MPS reader takes, like `Thermal.on(G1,3)`."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from fsucdsl.binding.labels import Labels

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


def entry_names(blocks: Sequence[tuple[str, Labels]]) -> list[str]:
    """A distinct name for each entry of each block, in order."""
    parts = [_split(name) for name, _ in blocks]
    stems = _spelt([stem for stem, _ in parts], _LONGEST_STEM)
    instances = _spelt([instance for _, instance in parts if instance is not None], _LONGEST_LABEL // 2)
    names: list[str] = []
    for (stem, instance), (_, labels) in zip(parts, blocks, strict=True):
        start = "_" * bool(_MISREAD.match(stems[stem])) + stems[stem]
        longest = min(_LONGEST_LABEL, (_ALL_LABELS - _LONGEST_LABEL) // max(len(labels.axes), 1) - 3)
        places = [] if instance is None else [[instances[instance]] * labels.size]
        for axis in labels.axes:
            texts = list(map(str, axis.labels))
            spelt = _spelt(texts, longest)
            places.append(np.array([spelt[text] for text in texts], dtype=object)[axis.codes].tolist())
        names += [f"{start}({','.join(place)})" for place in zip(*places, strict=True)] or [start] * labels.size
    return names if len(set(names)) == len(names) else distinct(names)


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
