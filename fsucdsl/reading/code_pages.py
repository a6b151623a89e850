"""Tells the code page of text that is not Unicode, by whether its words are legible in it."""

import codecs
import re
from contextlib import suppress
from itertools import islice
from string import ascii_lowercase

from fsucdsl.base.errors import Span, error

_LETTER = r"[^\W\d_]"
_SYMBOL = (
    "[\u201a\u201e\u2020\u2021\u02c6\u2030\u02dc\u0192\u02c7\u02d8\u02db\u02dd\xa1-\xa9\xac\xaf\xb1\xb6\xb8\xbc-\xbf]"
)
_ACCENTED = "[\xc0-\xd6\xd8-\xf6\xf8-\u017f]"
# What a word looks like when it is decoded with the wrong code page.
_GARBLED_LATIN = re.compile(
    rf"\ufffd|{_LETTER}{_SYMBOL}|(?![\u201e\xa1\xbf\xa9]){_SYMBOL}{_LETTER}|[a-z][\xb3\xb9][a-z]|[a-z]\u0178"
    rf"|[\xc2\xc3][\xa0-\xbf]|{_ACCENTED}{{4}}|(?<!\w){_ACCENTED}{{3}}(?![A-Za-z])"
    # Spellings that no Western language has, where Central European letters come out as Western ones.
    rf"|{_LETTER}\xb3[a-z]|ñ[b-df-hj-np-tv-z]|œ[cmnpw]"
    # One Japanese character can come out as a quote or a dash and a letter.
    r"|(?<![\w ])[\u2018\u2019\u201c\u201d\u2022\u2013\u2014][@-~](?![A-Za-z\u2019\u201d ])"
)
_GARBLED_CYRILLIC = re.compile(
    rf"\ufffd|{_LETTER}(?:{_SYMBOL}|\xb0)|{_SYMBOL}{_LETTER}|[A-Za-z][\u0400-\u04ff]|[\u0400-\u04ff][A-Za-z]"
    r"|[\u0430-\u045f\u0491][\u0400-\u042f\u0490]|[\u0400-\u042f]{2}[\u0430-\u045f]"
    # Other scripts come out as Cyrillic letters too, but seldom as a capitalised word.
    r"|\A(?!(?s:.)*?[\u0400-\u042f][\u0430-\u045f]{3})"
)
# The letters beyond a to z of each language that a code page serves. A word is in one language.
_ALPHABETS = {
    "cp1252": (
        *("äöüßé", "àâæçéèêëîïôœùûüÿ", "áéíñóúüºª", "áâãàçéêíóôõúüºª", "àèéìòóù", "àçèéíïòóúü", "æøåéóòôü"),
        *("åäöéšžõü", "áðéíóúýþæöø", "áéèëíïóöúüêîôû"),
    ),
    "cp1250": ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüßé", "çë"),
    "cp1254": ("âçğ\u0131îöşûü\u0307",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
}
_CODE_PAGES = (("cp1252", _GARBLED_LATIN), ("cp1250", _GARBLED_LATIN), ("cp1251", _GARBLED_CYRILLIC))
_WINDOWS_PAGES = (*(f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949)), "gb18030", "big5")
_FOREIGN_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*+(?:[\xaa\xba\xc0-\xd6\xd8-\xf6\xf8-\u017f][A-Za-z]*+)+")
# Two-byte characters end in a byte from 0x40 up, so none is cut apart.
_WORD_BYTES = re.compile(rb"[\x40-\xff]+")
# Signs that stand alone, such as the euro, a degree or a dash, say nothing of a language.
_ONLY_SIGNS = re.compile(rb"(?:[\x00-\x7f]|[\x80\x85\x92\x96\xa0\xa3\xb0\xb2\xb3\xb5](?![\x80-\xff]))*+")
_MOST_WORDS = 2000
_MOST_SUGGESTED = 3
# How many times better another code page must fit the words, for a legible reading to be distrusted.
_BETTER_FIT = 1.2
# Short Western names often fit other languages too, so it takes more to distrust them, unless their spelling is rare.
_BETTER_FIT_THAN_WESTERN = 3.0
_RARE_IN_WESTERN = re.compile(
    r"(?i)[ýþðû]|\wî|ë\b|ã(?![oe]|\b)|õ(?!e)|[ìòù][a-z]|ï[aou]|è[aiouk]|â[^tnm]|ç[^aouãõ]|[pt]ø[eí]"
)
# Letters that stand so only in French and its neighbours, though other code pages have letters for the same bytes.
_SURELY_WESTERN = re.compile(r"(?i)o[ëîû]|a[ëî]|châ|â(?:con|[lg]es?\b|vre|che|que)|û[lt][ée]\b")
# A word keeps to one alphabet.
_MIXED_SCRIPTS = re.compile("[A-Za-z][\u0370-\u0e7f]|[\u0370-\u0e7f][A-Za-z]")
# Windows writes more characters than the standards of these names have.
_AS_WINDOWS_WRITES = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949", "big5": "cp950"}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7")


def codec_named(name: str, span: Span) -> str:
    with suppress(LookupError, ValueError):
        codec = codecs.lookup(re.sub(r"(?i)^windows-?(?=\d+$)", "cp", name)).name
        if codec not in _NOT_FOR_FILES and "0".encode(codec):
            return _AS_WINDOWS_WRITES.get(codec, codec)
    remedy = 'name it like "utf-8", "windows-1250", "gbk", "shift-jis", "big5" or "euc-kr"'
    raise error(span, f"unknown encoding '{name[:60]}'", remedy)


def code_page(content: bytes) -> str | None:
    """The most widespread code page in which every word is legible, unless another fits the words far better."""
    legible = [page for page, _ in _CODE_PAGES if first_garbled(content.decode(page, "replace"), page) is None]
    words = _foreign_words(content)
    if not legible or _ONLY_SIGNS.fullmatch(words):
        return next(iter(legible), None)
    page, fits = legible[0], _fits(words)
    texts = {other: words.decode(other, "replace") for other in (page, *fits)}
    own = max((fit for other, fit in fits.items() if texts[other] == texts[page]), default=0.0)
    rivals = [other for other in fits if texts[other] != texts[page] and _is_spelt_in(texts[other], other)]
    rivals = [other for other in rivals if _may_be(content, other)]
    rival = max(rivals, key=fits.__getitem__, default=None)
    if rival is None:
        return page
    if not _is_spelt_in(texts[page], page):
        return page if own * _BETTER_FIT > fits[rival] else rival if rival in legible else None
    rare = list(filter(_RARE_IN_WESTERN.search, texts[page].split()))
    if page == "cp1252" and _SURELY_WESTERN.search(texts[page]) and all(map(_SURELY_WESTERN.search, rare)):
        return page
    is_western = page == "cp1252" and not _RARE_IN_WESTERN.search(texts[page])
    return page if own * (_BETTER_FIT_THAN_WESTERN if is_western else _BETTER_FIT) >= fits[rival] else None


def _may_be(content: bytes, page: str) -> bool:
    """Whether every byte has a meaning in a code page, and some word is in its alphabet alone."""
    try:
        words = [word for word in re.findall(r"\w+", content.decode(page)) if not word.isascii()]
    except UnicodeError:
        return False
    return not words or not all(map(_MIXED_SCRIPTS.search, words))


def _is_spelt_in(text: str, page: str) -> bool:
    """Whether each word keeps to the letters of one language, for the code pages that have Latin ones."""
    if page not in _ALPHABETS:
        return True
    alphabets = [set(letters + ascii_lowercase) for letters in _ALPHABETS[page]]
    words = set(_FOREIGN_WORD.findall(text))
    return first_garbled(text, "cp1252") is None and all(
        any(set(word.lower()) <= own for own in alphabets) for word in words
    )


def likely_pages(content: bytes) -> dict[str, str]:
    """A few names to suggest, as a model would write them, each with how it reads the first word in doubt."""
    words = _foreign_words(content)
    pages = [page for page in dict.fromkeys([*_fits(words), *_WINDOWS_PAGES]) if _may_be(content, page)]
    # What "CSV (MS-DOS)" is saved in. Its accented letters are signs or nothing in the Windows code pages.
    if re.fullmatch(rb"(?:[A-Za-z ]|(?<![\x80-\xff])[\x80-\xa5\xe1])+", words) and re.search(rb"[a-z]{2}", words):
        pages.insert(0, "cp850")
    usual = {"gb18030": "gbk", "cp932": "shift-jis", "cp949": "euc-kr", "big5hkscs": "big5", "cp850": "cp850"}
    readings: dict[str, str] = {}
    for page in sorted(pages, key=lambda page: _has_stray_signs(words.decode(page, "replace"))):
        readings.setdefault(
            words.decode(page, "replace").split(" ")[0], usual.get(page, page.replace("cp", "windows-"))
        )
    return {name: word for word, name in islice(readings.items(), _MOST_SUGGESTED)}


def _has_stray_signs(text: str) -> bool:
    return re.search(rf"{_SYMBOL}|[\ue000-\uf8ff]", text) is not None or _MIXED_SCRIPTS.search(text) is not None


def _foreign_words(content: bytes) -> bytes:
    words = (found[0] for found in _WORD_BYTES.finditer(content) if not found[0].isascii())
    return b" ".join(dict.fromkeys(islice(words, _MOST_WORDS)))


def _fits(words: bytes) -> dict[str, float]:
    import chardet

    found = chardet.detect_all(words, ignore_threshold=True, include_encodings=_WINDOWS_PAGES, compat_names=False)
    return {own["encoding"]: own["confidence"] for own in found if own["encoding"]}


def first_garbled(text: str, page: str) -> int | None:
    found = dict(_CODE_PAGES)[page].search(text)
    return found and found.start()
