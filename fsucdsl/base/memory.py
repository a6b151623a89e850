"""Running out of memory, in each of the ways in which Python and its libraries report it."""

import errno
import re

OUT_OF_MEMORY = "out of memory: use fewer periods, instances or indices, or give the command more memory"
# From starting a thread, loading a library, C++ code and SuperLU.
_SIGNS = re.compile(r"can't start new thread|failed to map segment|cannot allocate|bad_alloc|malloc fails", re.I)


def is_out_of_memory(failure: BaseException | None) -> bool:
    """Also where a library has wrapped the failure in an exception of its own."""
    while failure is not None:
        if isinstance(failure, MemoryError) or (isinstance(failure, OSError) and failure.errno == errno.ENOMEM):
            return True
        if isinstance(failure, RuntimeError | ImportError | OSError) and _SIGNS.search(str(failure)):
            return True
        failure = failure.__cause__ or failure.__context__
    return False
