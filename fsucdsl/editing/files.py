"""Formats files on disk."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from fsucdsl.base import limits
from fsucdsl.base.errors import Source, Span
from fsucdsl.base.files import replacing
from fsucdsl.editing.formatting import formatted
from fsucdsl.reading.text import as_source, decoded, read_bytes, with_plain_line_ends
from fsucdsl.syntax.comments import split_comment


def model_files(paths: Iterable[Path]) -> list[Path]:
    """The named files, and the `.fsuc` files under the named folders, apart from hidden ones."""
    found: list[Path] = []
    for path in paths:
        if not path.is_dir():
            found.append(path)
            continue
        inside = (file for file in sorted(path.rglob("*.fsuc")) if file.is_file())
        found += [file for file in inside if not any(part[0] == "." for part in file.relative_to(path).parts)]
    return list(dict.fromkeys(found))


def format_file(path: Path, write: bool) -> bool:
    """Whether the file was not yet formatted. It keeps its permissions, its line endings and its comments' letters.

    Unicode is rewritten as UTF-8. Any other encoding can only be guessed, so there the bytes stay as they are.
    """
    content = read_bytes(path, Span(Source(str(path))), limits.MODEL_FILE_BYTES)
    found = decoded(content, str(path), is_model=True)
    source = as_source(found, str(path))
    encoding = found.encoding if found.guessed else "utf-8"
    exact = content.decode(encoding, "surrogateescape") if found.guessed else found.text
    lines = with_plain_line_ends(exact).split("\n")
    text = _with_comments(formatted(source), lines)
    if text == "\n".join(lines):
        return False
    if write:
        newline = "\r\n" if b"\r" in content else "\n"
        with replacing(path.resolve()) as scratch:
            scratch.write_text(text, encoding=encoding, errors="surrogateescape", newline=newline)
            shutil.copymode(path, scratch)
    return True


def _with_comments(text: str, original: list[str]) -> str:
    """Puts the original comments back. Reading has composed their accents, and may have misread their bytes."""
    comments = (comment.rstrip(" \t") for _, comment in map(split_comment, original) if comment)
    return "\n".join(code + (comment and next(comments)) for code, comment in map(split_comment, text.split("\n")))
