"""A sheet as a LaTeX document that needs only the packages of a minimal TeX."""

import re
import unicodedata
from collections.abc import Iterator

from fsucdsl.explaining.sheet import Section, Sheet, Table
from fsucdsl.explaining.tex import BREAKS

# A formula is set as a paragraph, so that TeX itself breaks it at the marked places.
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=2.2cm]{geometry}
\usepackage{amsmath,amssymb,array,longtable,iftex}
\setlength{\parindent}{0pt}
\newcommand{\heading}[1]{\par\penalty0 \ifdim\dimexpr\pagegoal-\pagetotal<10\baselineskip\newpage\fi
  \subsection*{\raggedright #1}}
\newcommand{\formula}[3]{\par\addvspace{1.6ex}{\raggedright\refstepcounter{equation}%
  {\small(\theequation)\enspace\textsf{#1}\quad #2\par}\nopagebreak\smallskip
  \leftskip=4em \parindent=-2em \lineskip=3pt \lineskiplimit=3pt \interlinepenalty=5000
  \binoppenalty=10000 \relpenalty=10000 $\displaystyle #3$\par}}
"""
_SPECIAL = {
    **{mark: f"\\{mark}" for mark in "_%&#{}"},
    **{"\\": r"\textbackslash{}", "|": r"\textbar{}", "<": r"\textless{}", ">": r"\textgreater{}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "$": r"\textup{\char36}", '"': r"\texttt{\char34}"},
    **{"`": "", "-": "{-}", "/": r"/\allowbreak{}", "[": "{[}", "]": "{]}"},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)
_SYMBOLS = {
    **dict(
        zip("ßæÆœŒøØłŁ", (rf"\{name}{{}}" for name in ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L")), strict=True)
    ),
    **{
        "\u2013": "--",
        "\u2014": "---",
        "\u2018": "`",
        "\u2019": "'",
        "“": "``",
        "”": "''",
        "…": r"\dots{}",
        "€": "EUR",
    },
    **{"\u00a0": "~", "£": r"\textit{\char36}"},
}
_MATH = {
    **{"±": r"\pm", "\u00d7": r"\times", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx"},
    **{
        "°": r"^\circ",
        "²": "^2",
        "³": "^3",
        "→": r"\to",
        "∞": r"\infty",
        "\u2212": "-",
        "µ": r"\mu",
        "ς": r"\varsigma",
    },
}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_LIKE_LATIN = {
    **{"Alpha": "A", "Beta": "B", "Epsilon": "E", "Zeta": "Z", "Eta": "H", "Iota": "I", "Kappa": "K", "Mu": "M"},
    **{"Nu": "N", "Omicron": "O", "Rho": "P", "Tau": "T", "Chi": "X", "omicron": "o"},
}
_LONG_WORD = re.compile(r"\S{11,}")


def document(sheet: Sheet) -> str:
    lines = [rf"{{\raggedright\Large\bfseries The model {_text(sheet.title)}\par}}"]
    lines += [line for section in sheet.sections for line in _section(section)]
    body = unicodedata.normalize("NFC", "\n".join(lines))
    foreign = [letter for letter in sorted(set(body)) if not letter.isascii()]
    glyphs = "".join(rf"\DeclareUnicodeCharacter{{{ord(letter):04X}}}{{{_glyph(letter)}}}" + "\n" for letter in foreign)
    declared = f"\\ifPDFTeX\n{glyphs}\\fi\n" if glyphs else ""
    return f"{_PREAMBLE}{declared}\\begin{{document}}\n{body}\n\\end{{document}}\n"


def _section(section: Section) -> Iterator[str]:
    yield f"\n\\heading{{{_text(section.title)}}}"
    if section.text:
        yield rf"{{\raggedright {_text(section.text)}\par}}"
    if section.table:
        yield from _table(section.table)
    for formula in section.formulas:
        yield rf"\formula{{{_text(formula.label)}}}{{{_text(formula.remark)}}}{{{_math(formula.math)}}}"


def _table(table: Table) -> Iterator[str]:
    columns = (rf">{{\raggedright\arraybackslash}}p{{\dimexpr{share}\linewidth-2\tabcolsep}}" for share in table.shares)
    yield rf"\begin{{longtable}}{{{''.join(columns)}}}"
    yield " & ".join(rf"\textbf{{{word}}}" for word in table.heading) + r" \\ \hline \endhead"
    for math, *cells in table.rows:
        yield " & ".join([f"${_math(math)}$", *map(_text, cells)]) + r" \\"
    yield r"\end{longtable}"


def _math(math: str) -> str:
    breaks = {ord(mark): f"\\penalty{penalty}\n  " for mark, penalty in zip(BREAKS, (0, 100, 300), strict=True)}
    return math.translate(breaks).replace(r"\$", r"\text{\upshape\char36}")


def _text(words: str) -> str:
    """A long word may break anywhere, as a last resort."""
    words = unicodedata.normalize("NFC", "".join(letter if letter.isprintable() else " " for letter in words))
    long = {position for word in _LONG_WORD.finditer(words) for position in range(*word.span())}
    return "".join(
        _SPECIAL.get(letter, letter) + r"\penalty5000{}" * (position in long and position % 4 == 0)
        for position, letter in enumerate(words)
    )


def _glyph(letter: str) -> str:
    """A character that the standard fonts lack shows as its code point."""
    if letter in _SYMBOLS or letter in _MATH:
        return _SYMBOLS.get(letter) or rf"\ensuremath{{{_MATH[letter]}}}"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and all(mark in _ACCENTS for mark in marks):
        glyph = r"\i" if base == "i" else base if base.isascii() else _glyph(base)
        for mark in marks:
            glyph = rf"\{_ACCENTS[mark]}{{{glyph}}}"
        return glyph
    if "\u0391" <= letter <= "\u03c9" and (greek := _GREEK.fullmatch(unicodedata.name(letter, ""))):
        name = greek[2].lower().replace("lamda", "lambda")
        name = name.capitalize() if greek[1] == "CAPITAL" else name
        return _LIKE_LATIN.get(name) or rf"\ensuremath{{\{name}}}"
    return rf"{{\upshape\scriptsize[U+{ord(letter):04X}]}}\allowbreak{{}}"
