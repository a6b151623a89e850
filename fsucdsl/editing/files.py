"""Formats files on disk."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from fsucdsl.base import limits
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.files import replacing
from fsucdsl.editing.formatting import formatted
from fsucdsl.reading.text import decode, read_bytes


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
    """Whether the file was not yet formatted. It is rewritten as UTF-8, with its permissions and line endings."""
    whole = Span(Source(str(path)))
    content = read_bytes(path, whole, limits.MODEL_FILE_BYTES)
    source = decode(content, str(path), comment="#")
    if (text := formatted(source)) == source.text:
        return False
    if "\ufffd" in text and "\ufffd".encode() not in content:
        raise error(whole, "a comment is in an unknown encoding, and would be damaged", "save the file as UTF-8")
    if write:
        with replacing(path.resolve()) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="\r\n" if b"\r" in content else "\n")
            shutil.copymode(path, scratch)
    return True
