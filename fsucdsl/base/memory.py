"""Running out of memory, in each of the ways in which Python and its libraries report it."""

import errno
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

OUT_OF_MEMORY = "out of memory: use fewer periods, instances or indices, or give the command more memory"
# From starting a thread, loading a library, C++ code and SuperLU.
_SIGNS = re.compile(r"can't start new thread|failed to map segment|cannot allocate|bad_alloc|malloc fails", re.I)
# Between two looks at its size, a process makes far fewer small objects than fill the reserve.
_RESERVE_BYTES = 32_000_000
_CPU_SECONDS_A_LOOK = 0.02
_SIZES = Path("/proc/self/statm")


@contextmanager
def keeping_a_reserve() -> Iterator[None]:
    """Under `ulimit -v`, raises MemoryError in the main thread a little before the memory is used up.

    Python needs a few bytes to handle an exception, and tries for ever if small objects have taken the very last.
    """
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        yield
        return
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap == resource.RLIM_INFINITY or not _SIZES.exists():
        yield
        return

    def look(*_: object) -> None:
        if int(_SIZES.read_bytes().split()[0]) * resource.getpagesize() > cap - _RESERVE_BYTES:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise MemoryError

    signal.signal(signal.SIGVTALRM, look)
    signal.siginterrupt(signal.SIGVTALRM, False)
    signal.setitimer(signal.ITIMER_VIRTUAL, _CPU_SECONDS_A_LOOK, _CPU_SECONDS_A_LOOK)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def is_out_of_memory(failure: BaseException | None) -> bool:
    """Also where a library has wrapped the failure in an exception of its own."""
    while failure is not None:
        if isinstance(failure, MemoryError) or (isinstance(failure, OSError) and failure.errno == errno.ENOMEM):
            return True
        if isinstance(failure, RuntimeError | ImportError | OSError) and _SIGNS.search(str(failure)):
            return True
        failure = failure.__cause__ or failure.__context__
    return False
