"""Runs jobs on Dask, so that a failed run or a lost worker costs no other."""

import asyncio
import logging
import signal
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

import dask
import distributed
from dask.system import CPU_COUNT
from dask.utils import parse_timedelta

from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.interrupts import deferring_interrupts
from fsucdsl.studies.sweep.job import Answer, Job, answer

_LOOPBACK = "127.0.0.1"
_POLL_SECONDS = 0.5
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.allowed-failures": 0,
    # On one machine a worker's death is seen at once, so a silent one is only busy.
    "distributed.scheduler.worker-ttl": None,
}
_Client: Any = distributed.Client
_LocalCluster: Any = distributed.LocalCluster


@contextmanager
def connected(scheduler: str | None, workers: int | None, jobs: int) -> Iterator[Any]:
    """A client of that scheduler, or else of local processes that end with it."""
    with ExitStack() as stack:
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            with deferring_interrupts(), _holding_interrupts():
                cluster = stack.enter_context(_local_cluster(min(workers or CPU_COUNT, jobs)))
        try:
            client = _Client(cluster if scheduler is None else scheduler, set_as_default=False, timeout=_patience())
        except (OSError, ValueError, TypeError, RuntimeError) as failure:
            remedy = "give the address that `dask scheduler` prints, like tcp://HOST:8786"
            raise error(Span(Source("--scheduler")), f"cannot reach the scheduler: {failure}", remedy) from None
        yield stack.enter_context(client)


@contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Processes started meanwhile never hear Ctrl-C, which is for the client to act on. It hears it afterwards."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting this helper of multiprocessing would lift the mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _patience() -> float:
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


def _local_cluster(workers: int) -> Any:
    return _LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host=_LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        # Dask would pause or kill a worker that outgrows its equal share, though the machine has room.
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def answers(
    client: Any, jobs: Mapping[int, Job], most: int | None, report: Callable[[int], None]
) -> Iterator[tuple[int, Answer]]:
    """Each job's answer as it comes, with at most `most` under way. `report` hears how many can run at once."""
    suspects = {}
    for number, found in _round(client, jobs, most, report):
        if found is None:
            suspects[number] = jobs[number]
        else:
            yield number, found
    # Dask blames every task that a dead worker held, so each gets another try with no other in its way.
    for number, found in _round(client, suspects, 1, report):
        yield number, found or Answer(error="its worker died each time that it was tried, perhaps for lack of memory")


def _round(
    client: Any, jobs: Mapping[int, Job], most: int | None, report: Callable[[int], None]
) -> Iterator[tuple[int, Answer | None]]:
    """None stands for a job whose worker died."""
    waiting = deque(jobs)
    running: dict[Any, int] = {}
    while waiting or running:
        if (threads := _threads(client)) is None:
            yield from ((number, Answer(error="the scheduler was lost")) for number in (*running.values(), *waiting))
            return
        report(room := min(threads, most or threads))
        while waiting and len(running) < room:
            number = waiting.popleft()
            running[client.submit(_work, jobs[number], key=f"fsuc-{uuid.uuid4().hex}")] = number
        _pause(list(running))
        for future in [future for future in running if future.done()]:
            # A result that was lost with its worker is being worked out again.
            with suppress(TimeoutError):
                found = _fetched(future)
                future.release()
                yield running.pop(future), found


def _threads(client: Any) -> int | None:
    try:
        return sum(client.sync(client.scheduler.ncores, callback_timeout=_patience()).values())
    except (OSError, RuntimeError, AttributeError, asyncio.CancelledError):
        return None


def _pause(futures: list[Any]) -> None:
    deadline = time.monotonic() + _POLL_SECONDS
    while time.monotonic() < deadline and not any(future.done() for future in futures):
        time.sleep(0.02)


def _fetched(future: Any) -> Answer | None:
    try:
        found: Answer = future.result(timeout=_patience())
    except distributed.KilledWorker:
        return None
    except TimeoutError:
        if future.status != "error":
            raise
        return Answer(error="the run timed out on its worker")
    except Exception as failure:
        return Answer(error=f"{type(failure).__name__}: {failure}")
    return found


def _work(job: Job) -> Answer:
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return answer(job, lambda: task.state == "cancelled")
