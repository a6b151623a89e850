"""Stops checking once there are more errors than anyone reads: finding each one's remedy takes time."""

from collections.abc import Iterator
from contextlib import contextmanager

from fsucdsl.base import limits
from fsucdsl.base.errors import Faults, Span


class _Enough(Exception):
    """Not a ModelError, so that it passes every `collecting` block."""


class _CappedFaults(Faults):
    def add(self, span: Span, message: str, remedy: str = "") -> None:
        super().add(span, message, remedy)
        self._stop_if_full()

    @contextmanager
    def collecting(self) -> Iterator[None]:
        with super().collecting():
            yield
        self._stop_if_full()

    def _stop_if_full(self) -> None:
        if len(self.found) >= limits.ERRORS:
            raise _Enough


@contextmanager
def stopping_early() -> Iterator[Faults]:
    """Whatever ends the block early, all the errors found by then are raised."""
    faults = _CappedFaults()
    try:
        with faults.collecting():
            yield faults
    except _Enough:
        pass
    faults.raise_any()
