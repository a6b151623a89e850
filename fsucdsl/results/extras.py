"""Work after a solve, such as prices or curves. It keeps to the time limit, and never costs the answer."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Generic

from fsucdsl.backends.solver import Budget, Progress
from fsucdsl.base.deadline import time_limit
from fsucdsl.base.isolation import Failed, Item, isolated
from fsucdsl.base.threads import KERNEL_THREAD

OUT_OF_TIME = "the time limit was reached"
# Work is asked to stop this long before it is ended, so that it can hand over what it has.
_HANDING_OVER = 0.4


@dataclass(frozen=True)
class Extra(Generic[Item]):
    """The last thing that some work yielded, and why it got no further; that is empty if it came to its end."""

    found: Item | None
    setback: str


def attempt(
    activity: str, work: Callable[[Budget], Iterator[Item]], budget: Budget, deadline: float, seconds: float = math.inf
) -> Extra[Item]:
    """The work gets a budget of its own, and yields ever better answers. Ctrl-C marks `budget` as interrupted.

    It ends at the `deadline`, or so many `seconds` after the integrator has been loaded.
    """
    own = replace(budget, report=lambda _: None, log=None, interrupted=False)
    found, was_interrupted = None, budget.interrupted

    def limited() -> Iterator[Item]:
        with time_limit(own.deadline):
            yield from work(own)

    def stop() -> bool:
        budget.report(Progress(""))
        return budget.interrupted and not was_interrupted

    try:
        budget.report(Progress(activity))
        _await_kernel(deadline)
        deadline = min(deadline, time.monotonic() + seconds)
        own.deadline = deadline - _HANDING_OVER
        for item in isolated(limited, deadline, stop):
            found = item
        if own.interrupted:
            raise KeyboardInterrupt
    except KeyboardInterrupt:
        budget.interrupted = True
        return Extra(found, "interrupted")
    except TimeoutError:
        return Extra(found, OUT_OF_TIME)
    except (Failed, OSError, MemoryError) as failure:
        return Extra(found, str(failure) or "out of memory")
    return Extra(found, "")


def _await_kernel(deadline: float) -> None:
    """A copy of this process would have the locks that the loading holds, but no thread to release them."""
    for thread in (thread for thread in threading.enumerate() if thread.name == KERNEL_THREAD):
        thread.join(None if math.isinf(deadline) else max(deadline - time.monotonic(), 0.0))
        if thread.is_alive():
            raise TimeoutError
