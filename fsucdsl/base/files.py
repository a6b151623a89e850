"""Where the shipped files are, whether an output may be written, and how it reaches the disk whole or not at all."""

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from fsucdsl.base.errors import ModelError, Source, Span, error

_PACKAGE = Path(__file__).resolve().parents[1]
# Enough of a file to hold the opening by which any of our outputs is known.
_OPENING_BYTES = 65_536
_LONGEST_NAME = 255

# Tells from a file's content whether fsuc wrote it.
Recogniser = Callable[[Path], bool]


def shipped(folder: str) -> Path:
    """A top-level folder of the project: beside the package in a checkout, inside it in a wheel."""
    in_wheel = _PACKAGE / "bundled" / folder
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / folder


def cannot_write(path: Path, reason: str, remedy: str = "choose another path") -> ModelError:
    return error(Span(Source(str(path))), f"cannot write here: {reason}", remedy)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turns a failure of the file system into an error at `path`."""
    try:
        yield
    except OSError as failure:
        if failure.errno == errno.ENOMEM:
            raise MemoryError from failure
        remedy = "free some space, or choose another path" if failure.errno == errno.ENOSPC else "choose another path"
        raise cannot_write(path, failure.strerror or str(failure), remedy) from failure


def opening(path: Path) -> bytes:
    """The start of a regular file, with Unix line ends. Anything else has none: opening a pipe would wait for ever."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_OPENING_BYTES).replace(b"\r\n", b"\n")
    return b""


def opens_with(pattern: bytes) -> Recogniser:
    return lambda path: re.match(pattern, opening(path)) is not None


def require_folder(folder: Path) -> None:
    """Refuses, before any long work, a folder that cannot be made or written. It leaves nothing behind."""
    if "\0" in str(folder) or any(len(os.fsencode(part)) > _LONGEST_NAME for part in folder.parts):
        raise cannot_write(folder, "no file system takes this name", "choose a shorter or plainer one")
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), folder)
    if not os.path.isdir(nearest):
        what = "a file" if os.path.exists(nearest) else "a broken link"
        raise cannot_write(folder, f"'{nearest}' is {what}, not a folder", "name a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise cannot_write(folder, f"'{nearest}' is read-only")
    # Permissions do not show a full disk, a quota or a file system that takes no files.
    with writing_to(folder), tempfile.TemporaryFile(dir=nearest, buffering=0) as trial:
        trial.write(b"\n")


def require_replaceable(path: Path, is_ours: Recogniser) -> None:
    """Refuses a path that is taken, unless by an empty file or by one that fsuc wrote."""
    with writing_to(path):
        if not path.exists():
            return
        if not path.is_file():
            raise cannot_write(path, "this is a folder" if path.is_dir() else "this is not a regular file")
        if path.stat().st_size and not is_ours(path):
            message = "this file would be overwritten, but it is not an earlier output of this kind"
            raise error(Span(Source(str(path))), message, "choose another path, or move the file away")
        if not os.access(path, os.W_OK):
            raise cannot_write(path, "this file is read-only")


def require_file(path: Path, is_ours: Recogniser) -> None:
    """Refuses, before any long work, an output file that cannot be written or that would destroy a user's file."""
    require_folder(path.parent)
    if "\0" in path.name or len(os.fsencode(path.name)) > _LONGEST_NAME:
        raise cannot_write(path, "no file system takes this name", "choose a shorter or plainer one")
    require_replaceable(path, is_ours)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which takes the place of `path` once it is complete."""
    scratch = path.parent / f".{path.stem[:40]}.{os.getpid()}.partial{path.suffix[:10]}"
    try:
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            finish(scratch, path)
            os.replace(scratch, path)
    finally:
        with suppress(OSError):
            scratch.unlink()


def finish(scratch: Path, replaced: Path) -> None:
    """Puts a new file on the disk itself, where a full disk may first show, with the permissions of the old one."""
    with scratch.open("r+b") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(replaced, scratch)


def text_file(path: Path) -> TextIO:
    """A new file in UTF-8. The bytes of a command line that no encoding explains are written as escapes."""
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch, text_file(scratch) as file:
        file.write(text)
