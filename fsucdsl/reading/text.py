"""From a path to text, whatever encoding and line ending the file was saved with."""

import codecs
import os
import re
import stat
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from fsucdsl.base import limits
from fsucdsl.base.errors import ModelError, Source, Span, did_you_mean, error
from fsucdsl.reading.code_pages import code_page, first_garbled, likely_pages
from fsucdsl.reading.grid import shown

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
_STRING_OR_COMMENT = re.compile(rb'"(?:[^"\\\r\n]|\\.)*"?|(#[^\r\n]*)')
_SAVE_AS_UTF8 = "save the file as UTF-8 text (in a spreadsheet: 'CSV UTF-8')"


@dataclass(frozen=True)
class Decoded:
    """`text` is exactly what the bytes say in `encoding`. `guessed` says that only its words tell the encoding."""

    text: str
    encoding: str
    guessed: bool = False


def read_source(path: Path, asked_at: Span) -> Source:
    """A model file. `asked_at` is the place that named it."""
    return decode(read_bytes(path, asked_at, limits.MODEL_FILE_BYTES), str(path), comment="#")


def read_bytes(path: Path, asked_at: Span, most: int) -> bytes:
    name = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(path)[:300])
    try:
        # Look before opening: opening a pipe would wait for ever.
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise error(asked_at, f"'{name}' is a directory", "name a file in it")
        if not stat.S_ISREG(status.st_mode):
            raise error(asked_at, f"'{name}' is not a regular file", "save its content to a file and name that")
        with path.open("rb") as file:
            content = file.read(status.st_size + 1) if status.st_size <= most else None
    except (FileNotFoundError, NotADirectoryError):
        raise error(asked_at, f"no such file: '{name}'", _nearest_file(path)) from None
    except OSError as failure:
        remedy = "check the path and the file's permissions"
        raise error(asked_at, f"cannot read '{name}': {failure.strerror}", remedy) from None
    except ValueError:
        raise error(asked_at, f"'{name}' holds a character that no path can hold", "remove it") from None
    if content is None or len(content) > most:
        raise error(asked_at, f"'{name}' is too large: the limit is {most / 1e6:g} MB", "split or shorten the file")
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
    """With `comment`, this is a model, whose comments need not be legible."""
    return as_source(decoded(content, name, is_model=bool(comment)), name)


def decoded(content: bytes, name: str, stated: str = "", is_model: bool = False) -> Decoded:
    """A byte-order mark counts before the `stated` encoding, since a file may have been saved again."""
    mark, encoding = next(((mark, name) for mark, name in _MARKS if content.startswith(mark)), (b"", ""))
    content = content[len(mark) :]
    encoding = encoding or _wide_encoding(content) or stated
    if stated == encoding and not stated.startswith("utf") and stated and _is_surely_utf8(content):
        raise error(Span(Source(name)), f"this file is in UTF-8, not in {stated}", "remove 'encoding' after its name")
    try:
        return Decoded(content.decode(encoding or "utf-8"), encoding or "utf-8")
    except UnicodeError as failure:
        if not encoding:
            return _from_code_page(content, name, is_model)
        position = len(content[: getattr(failure, "start", 0)].decode(encoding, errors="replace"))
        text = content.decode(encoding, errors="replace")
        raise _fault(name, text, position, f"this is not valid {encoding.upper()} text") from None


def as_source(content: Decoded, name: str) -> Source:
    """Text in NFC with "\\n" for every line ending."""
    text = with_plain_line_ends(content.text)
    _refuse_binary(name, text)
    return Source(name, unicodedata.normalize("NFC", text))


def with_plain_line_ends(text: str) -> str:
    return _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _is_surely_utf8(content: bytes) -> bool:
    """A few characters of another encoding can be valid UTF-8 by chance, but seldom as Latin letters or as many."""
    try:
        beyond_ascii = re.sub("[\x00-\x7f]+", "", content.decode("utf-8"))
    except UnicodeDecodeError:
        return False
    return len(set(beyond_ascii)) > 3 or re.search("[\u0800-\uffff]|[a-z][\xc0-\u017f]", content.decode()) is not None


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


def _from_code_page(content: bytes, name: str, is_model: bool) -> Decoded:
    """The first Windows code page in which every word is legible."""
    western = content.decode("cp1252", errors="replace")
    _refuse_binary(name, western.rstrip("\x1a"))
    code = _without_comments(content) if is_model else content
    mostly_utf8 = content.decode("utf-8", errors="replace")
    damaged = mostly_utf8.count("\ufffd")
    if len(mostly_utf8) - len(mostly_utf8.encode("ascii", errors="ignore")) >= 2 * damaged:
        if (position := (text := code.decode("utf-8", errors="replace")).find("\ufffd")) < 0:
            return Decoded(mostly_utf8, "utf-8", guessed=True)
        message = "this is not valid UTF-8 text, though the rest of the file is"
        raise _fault(name, text, position, message, _remedy(code, is_model))
    if page := code_page(code):
        # Comments are shown as descriptions, so they choose among the code pages that agree on all else.
        if is_model and (whole := code_page(content)) and code.decode(whole, "replace") == code.decode(page):
            page = whole
        return Decoded(content.decode(page, errors="replace"), page, guessed=True)
    beyond_ascii = (at for at, byte in enumerate(code) if byte > 127)
    position = first_garbled(code.decode("cp1252", "replace"), "cp1252") or next(beyond_ascii)
    message = "this file's encoding is not UTF-8, and its code page cannot be told"
    raise _fault(name, western, position, message, _remedy(code, is_model))


def _remedy(content: bytes, is_model: bool) -> str:
    if is_model:
        return _SAVE_AS_UTF8
    choices = ", or ".join(f'encoding "{page}" for {shown(word)}' for page, word in likely_pages(content).items())
    return f"{_SAVE_AS_UTF8}, or name its encoding after the file, as in: " + (choices or 'encoding "gbk"')


def _without_comments(content: bytes) -> bytes:
    return _STRING_OR_COMMENT.sub(lambda found: b" " * len(found[0]) if found[1] else found[0], content)


def _refuse_binary(name: str, text: str) -> None:
    if found := _CONTROL.search(text):
        message = f"this is not a text file: it holds the control character U+{ord(found[0]):04X}"
        raise _fault(name, text, found.start(), message)


def _fault(name: str, text: str, position: int, message: str, remedy: str = _SAVE_AS_UTF8) -> ModelError:
    before = _LINE_END.sub("\n", text[:position])
    source = Source(name, _LINE_END.sub("\n", text))
    return error(Span(source, before.count("\n") + 1, len(before) - before.rfind("\n")), message, remedy)
