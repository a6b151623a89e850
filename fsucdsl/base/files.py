"""Where the shipped files are, and how outputs reach the disk whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fsucdsl.base.errors import Source, Span, error

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped(folder: str) -> Path:
    """A top-level folder of the project: beside the package in a checkout, inside it in a wheel."""
    in_wheel = _PACKAGE / "bundled" / folder
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / folder


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which takes the place of `path` once it is complete."""
    scratch = path.parent / f".{path.stem[:100]}.{os.getpid()}.partial{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        os.replace(scratch, path)
    except OSError as failure:
        place = Span(Source(str(path)))
        raise error(place, f"cannot write here: {failure.strerror}", "choose another path") from failure
    finally:
        with suppress(OSError):
            scratch.unlink()


def require_folder(folder: Path) -> None:
    """Refuses, before any long work, a place where results plainly cannot go. It creates nothing."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.exists(path)), folder)
    if not os.path.isdir(nearest):
        raise error(Span(Source(str(folder))), f"cannot write here: '{nearest}' is a file", "name a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise error(Span(Source(str(folder))), f"cannot write here: '{nearest}' is read-only", "choose another path")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
