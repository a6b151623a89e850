"""Runs optional work in a copy of this process, where a crash or an overrun costs nothing but that work."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn, TypeVar

from fsucdsl.base.errors import ModelError
from fsucdsl.base.interrupts import deferring_interrupts

Item = TypeVar("Item")
# Elsewhere there is no fork, or the system's libraries do not survive one.
_CAN_FORK = sys.platform == "linux"
_PAUSE = 0.1


class Failed(Exception):
    """Its text says why some work came to nothing, in words that can follow a colon."""


def isolated(work: Callable[[], Iterator[Item]], deadline: float, stop: Callable[[], bool] = bool) -> Iterator[Item]:
    """Gives what the work yields, which must be picklable. Whatever else the work changes may be lost.

    Raises `Failed` for a crash or an exception, `TimeoutError` at the `deadline`, which is a reading of
    `time.monotonic`, and `KeyboardInterrupt` once `stop` is true. Where no copy can be made, the work runs here.
    """
    near, far = Pipe()
    child = None
    try:
        with deferring_interrupts():
            if (child := _fork()) == 0:
                near.close()
                _serve(work, far)
        far.close()
        yield from _plainly(work) if child is None else _listen(child, near, deadline, stop)
    finally:
        near.close()
        if child:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _fork() -> int | None:
    with suppress(OSError), warnings.catch_warnings():
        # Python warns of any other thread. The copy takes no lock that an idle one holds.
        warnings.simplefilter("ignore", DeprecationWarning)
        return os.fork() if _CAN_FORK else None
    return None


def _plainly(work: Callable[[], Iterator[Item]]) -> Iterator[Item]:
    try:
        yield from work()
    except (Failed, TimeoutError):
        raise
    except ModelError as failure:
        raise Failed(failure.diagnostics[0].message) from failure
    except Exception as failure:
        raise Failed(f"{type(failure).__name__}: {failure}".removesuffix(": ")) from failure


def _serve(work: Callable[[], Iterator[Item]], pipe: Connection) -> NoReturn:
    """Sends each item, and then the exception that ended the work."""

    def follow_parent() -> None:
        pipe.poll(None)
        os._exit(1)

    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        threading.Thread(target=follow_parent, daemon=True).start()
        for item in _plainly(work):
            pipe.send(item)
        pipe.send(StopIteration())
    except BaseException as failure:
        pipe.send(failure if isinstance(failure, Failed | TimeoutError | KeyboardInterrupt) else Failed(str(failure)))
    finally:
        os._exit(0)


def _listen(child: int, pipe: Connection, deadline: float, stop: Callable[[], bool]) -> Iterator[Item]:
    while True:
        while not pipe.poll(min(max(deadline - time.monotonic(), 0.0), _PAUSE)):
            if stop():
                raise KeyboardInterrupt
            if time.monotonic() >= deadline:
                raise TimeoutError
        try:
            message = pipe.recv()
        except (EOFError, OSError):
            raise Failed(_crash(child)) from None
        if isinstance(message, StopIteration):
            return
        if isinstance(message, BaseException):
            raise message
        yield message


def _crash(child: int) -> str:
    ending = os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
    signalled = ending is not None and ending.si_code != os.CLD_EXITED
    return f"the work crashed ({signal.strsignal(ending.si_status)})" if ending and signalled else "the work crashed"
