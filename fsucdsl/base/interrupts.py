"""Ctrl-C, and SIGTERM, which acts like it."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# `timeout` and service managers signal a process and then its whole group. That is one request to stop, not two.
_ECHO_SECONDS = 1.0


def treat_sigterm_as_ctrl_c() -> None:
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > _ECHO_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)


@contextmanager
def deferring_interrupts() -> Iterator[None]:
    """Ctrl-C or SIGTERM takes effect after the block. Only the main thread is ever interrupted."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard: list[int] = []
    # A handler that was installed outside Python is given as None, and could not be put back.
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is not None]
    handlers = {number: signal.signal(number, lambda number, _: heard.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if heard:
            signal.raise_signal(heard[0])
