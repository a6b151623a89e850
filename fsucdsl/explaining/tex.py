r"""Mathematics as TeX that LaTeX, KaTeX and MathJax all read, with marks where a line may break."""

import re
from collections.abc import Iterable

# From the best place to the worst: between terms, inside brackets, and inside a product or a name.
BREAKS = BREAK, INNER_BREAK, LAST_BREAK = "\n", "\v", "\f"
_LONGEST_RUN = 24
_SPECIAL = {
    **{mark: f"\\{mark}" for mark in "_%&#${}"},
    **{"\\": r"\backslash ", "|": r"\vert ", "<": "{<}", ">": "{>}", "*": r"{\ast}", "~": r"{\sim}"},
    **{"^": r"{\wedge}", '"': "{''}", "`": "{'}", "[": "{[}", "]": "{]}"},
}
_PIECE = re.compile(f"[{re.escape(''.join(_SPECIAL))}]|[^{re.escape(''.join(_SPECIAL))}]{{1,{_LONGEST_RUN}}}")
_FONT = re.compile(r"\\(?:math..|text[a-z]*|operatorname|substack|frac)")
_INVISIBLE = re.compile(r"[{}^_\s]")


def text(words: str, command: str = "text") -> str:
    """Any characters, as themselves."""
    pieces = _PIECE.findall("".join(letter if letter.isprintable() else " " for letter in words))
    joiner = LAST_BREAK if len(words) > _LONGEST_RUN else ""
    return joiner.join(_SPECIAL.get(piece) or f"\\{command}{{{piece}}}" for piece in pieces)


def name(word: str) -> str:
    if len(word) <= _LONGEST_RUN and re.fullmatch(r"\w+", word, re.ASCII):
        return word if len(word) == 1 and word != "_" else "\\mathit{" + word.replace("_", r"\_") + "}"
    return text(word, "textit")


def words(phrase: str) -> str:
    """A word between two parts of a formula."""
    return rf"{BREAK}\ \text{{{phrase}}}\ "


def number(value: float) -> str:
    digits, _, power = f"{abs(value):.10g}".partition("e")
    size = r"\infty " if digits == "inf" else rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits
    return "-" * (value < 0) + size


def solid(math: str) -> str:
    """For a subscript or a fraction, in which no line can break."""
    return re.sub(f"[{''.join(BREAKS)}]", " ", math)


def enclosed(math: str, left: str = "(", right: str = ")") -> str:
    return left + math.replace(BREAK, INNER_BREAK) + right


def listed(parts: Iterable[str]) -> str:
    return f",{BREAK} ".join(parts)


def added(terms: list[str]) -> str:
    first, *rest = terms or ["0"]
    return first + "".join(f"{BREAK} {'' if term[0] == '-' else '+ '}{term}" for term in rest)


def width(math: str) -> int:
    """Roughly, in letters."""
    return len(_INVISIBLE.sub("", re.sub(r"\\[a-zA-Z]+|\\.", "x", _FONT.sub(" ", math))))
