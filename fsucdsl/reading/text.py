"""From a path to text, whatever encoding and line ending the file was saved with."""

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from fsucdsl.base import limits
from fsucdsl.base.errors import ModelError, Source, Span, did_you_mean, error

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINE_END = re.compile("\r\r?\n|[\r\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f]")
_LETTER = r"[^\W\d_]"
_SYMBOL = (
    "[\u201a\u201e\u2020\u2021\u02c6\u2030\u02dc\u0192\u02c7\u02d8\u02db\u02dd\xa1-\xa9\xac\xaf\xb1\xb6\xb8\xbc-\xbf]"
)
_ACCENTED = "[\xc0-\xd6\xd8-\xf6\xf8-\u017f]"
# What a word looks like when it is decoded with the wrong code page.
_GARBLED_LATIN = re.compile(
    rf"\ufffd|{_LETTER}{_SYMBOL}|(?![\u201e\xa1\xbf\xa9]){_SYMBOL}{_LETTER}|[a-z][\xb3\xb9][a-z]|[a-z]\u0178"
    rf"|[\xc2\xc3][\xa0-\xbf]|{_ACCENTED}{{4}}|(?<!\w){_ACCENTED}{{3}}(?![A-Za-z])"
)
_GARBLED_CYRILLIC = re.compile(
    rf"\ufffd|{_LETTER}(?:{_SYMBOL}|\xb0)|{_SYMBOL}{_LETTER}|[A-Za-z][\u0400-\u04ff]|[\u0400-\u04ff][A-Za-z]"
    r"|[\u0430-\u045f\u0491][\u0400-\u042f\u0490]|[\u0400-\u042f]{2}[\u0430-\u045f]"
    # Other scripts come out as Cyrillic letters too, but seldom as a capitalised word.
    r"|\A(?!(?s:.)*?[\u0400-\u042f][\u0430-\u045f]{3})"
)
_CODE_PAGES = (("cp1252", _GARBLED_LATIN), ("cp1250", _GARBLED_LATIN), ("cp1251", _GARBLED_CYRILLIC))
_SAVE_AS_UTF8 = "save the file as UTF-8 text (in a spreadsheet: 'CSV UTF-8')"


def read_source(path: Path, asked_at: Span) -> Source:
    """A model file. `asked_at` is the place that named it."""
    return decode(read_bytes(path, asked_at, limits.MODEL_FILE_BYTES), str(path), comment="#")


def read_bytes(path: Path, asked_at: Span, most: int) -> bytes:
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(path)[:300])
    try:
        # Look before opening: opening a pipe would wait for ever.
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise error(asked_at, f"'{shown}' is a directory", "name a file in it")
        if not stat.S_ISREG(status.st_mode):
            raise error(asked_at, f"'{shown}' is not a regular file", "save its content to a file and name that")
        with path.open("rb") as file:
            content = file.read(status.st_size + 1) if status.st_size <= most else None
    except (FileNotFoundError, NotADirectoryError):
        raise error(asked_at, f"no such file: '{shown}'", _nearest_file(path)) from None
    except OSError as failure:
        remedy = "check the path and the file's permissions"
        raise error(asked_at, f"cannot read '{shown}': {failure.strerror}", remedy) from None
    except ValueError:
        raise error(asked_at, f"'{shown}' holds a character that no path can hold", "remove it") from None
    if content is None or len(content) > most:
        raise error(asked_at, f"'{shown}' is too large: the limit is {most / 1e6:g} MB", "split or shorten the file")
    return content


def _nearest_file(path: Path) -> str:
    otherwise = "check the spelling; a path in a model is relative to the file that names it"
    if "\\" in path.name:
        return "separate folders with '/'"
    try:
        return did_you_mean(path.name, sorted(os.listdir(path.parent)), otherwise)
    except (OSError, ValueError):
        return otherwise


def decode(content: bytes, name: str, comment: str = "") -> Source:
    """Text in NFC with "\\n" for every line ending. What follows `comment` on a line need not be legible."""
    mark, encoding = next(((mark, name) for mark, name in _MARKS if content.startswith(mark)), (b"", ""))
    content = content[len(mark) :]
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as failure:
        if encoding:
            text = content.decode(encoding, errors="replace")
            position = len(content[: failure.start].decode(encoding, errors="replace"))
            raise _fault(name, text, position, f"this is not valid {encoding.upper()} text") from None
        text = _from_code_page(content, name, comment)
    text = _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\x1a"))
    _refuse_binary(name, text)
    return Source(name, unicodedata.normalize("NFC", text))


def _wide_encoding(content: bytes) -> str:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of Latin characters and digits fall."""
    head = content[:4096]
    zeros = [head[offset::4].count(0) for offset in range(4)]
    if not any(zeros):
        return ""
    if len(content) % 4 == 0 and len(head) // 4 in (zeros[0], zeros[3]) and min(zeros[1:3]) > len(head) // 8:
        return "utf-32-le" if zeros[3] > zeros[0] else "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > max(len(head) / 10, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return ""


def _from_code_page(content: bytes, name: str, comment: str) -> str:
    """The first Windows code page in which every word is legible."""
    western = content.decode("cp1252", errors="replace")
    _refuse_binary(name, western.rstrip("\x1a"))
    mostly_utf8 = content.decode("utf-8", errors="replace")
    damaged = mostly_utf8.count("\ufffd")
    if len(mostly_utf8) - len(mostly_utf8.encode("ascii", errors="ignore")) >= 2 * damaged:
        if (position := _without_comments(mostly_utf8, comment).find("\ufffd")) < 0:
            return mostly_utf8
        raise _fault(name, mostly_utf8, position, "this is not valid UTF-8 text, though the rest of the file is")
    positions = []
    for page, garbled in _CODE_PAGES:
        text = content.decode(page, errors="replace")
        if not (found := garbled.search(_without_comments(text, comment))):
            return text
        positions.append(found.start())
    raise _fault(name, western, positions[0], "this file's encoding is not UTF-8, and its code page cannot be told")


def _without_comments(text: str, comment: str) -> str:
    return re.sub(f"{comment}[^\r\n]*", lambda found: " " * len(found[0]), text) if comment else text


def _refuse_binary(name: str, text: str) -> None:
    if found := _CONTROL.search(text):
        message = f"this is not a text file: it holds the control character U+{ord(found[0]):04X}"
        raise _fault(name, text, found.start(), message)


def _fault(name: str, text: str, position: int, message: str) -> ModelError:
    before = _LINE_END.sub("\n", text[:position])
    source = Source(name, _LINE_END.sub("\n", text))
    return error(Span(source, before.count("\n") + 1, len(before) - before.rfind("\n")), message, _SAVE_AS_UTF8)
