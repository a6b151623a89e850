"""The time limit, for work that is too deep in a stage to be handed one. Long loops call `check_time`."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


@contextmanager
def time_limit(deadline: float) -> Iterator[None]:
    """Sets the deadline for the work within, as a reading of `time.monotonic`."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def current_deadline() -> float:
    return _deadline.get()


def check_time() -> None:
    """Raises `TimeoutError` once the deadline has passed."""
    if time.monotonic() > _deadline.get():
        raise TimeoutError
