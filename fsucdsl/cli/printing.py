"""Standard output and standard error, whose readers may leave early, as `head` does."""

import os
import sys
from typing import TextIO

from fsucdsl.base.errors import Source, Span, error


def show(*lines: str) -> None:
    """A closed pipe changes neither what the command saves nor its exit status."""
    try:
        print(*lines, sep="\n", flush=True)
    except OSError as failure:
        _silence(sys.stdout)
        if not isinstance(failure, BrokenPipeError):
            place = Span(Source("standard output"))
            raise error(place, f"cannot write here: {failure.strerror}", "send it elsewhere") from failure


def tell(line: str) -> None:
    """Writes to standard error. The work goes on if that fails."""
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        _silence(sys.stderr)


def _silence(stream: TextIO) -> None:
    """Python flushes once more at exit, which would fail again."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
