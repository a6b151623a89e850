"""Standard output, whose reader may leave early, as `head` does."""

import os
import sys

from fsucdsl.base.errors import Source, Span, error


def show(*lines: str) -> None:
    """A closed pipe changes neither what the command saves nor its exit status."""
    try:
        print(*lines, sep="\n", flush=True)
    except OSError as failure:
        # Python flushes once more at exit, which would fail again.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if not isinstance(failure, BrokenPipeError):
            place = Span(Source("standard output"))
            raise error(place, f"cannot write here: {failure.strerror}", "send it elsewhere") from failure
