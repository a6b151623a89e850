"""A solver's process, which ends with everything that it has started, even if we are killed."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fsucdsl.backends.solver import Budget, Progress
from fsucdsl.base.interrupts import deferring_interrupts

# A solver is interrupted this long after its time limit, and then has so long to hand over its best point.
_AFTER_LIMIT, _AFTER_INTERRUPT = 0.3, 1.5
_PAUSE = 0.01
_KILL = 9
_POSIX = os.name == "posix"
# Its input closes when we end, however that happens.
_GUARD = """
import os, shutil, sys
sys.stdin.read()
try:
    os.killpg(int(sys.argv[1]), 9)
finally:
    shutil.rmtree(sys.argv[2], ignore_errors=True)
"""


class Process:
    """Works in a `folder` of its own. What it prints goes to a file there, and from that to the budget's log."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.folder = Path(tempfile.mkdtemp(prefix="fsuc-"))
        self.log = self.folder / "log.txt"
        self.lines: list[str] = []
        self.interrupted = False
        self._read = 0
        self._started: list[subprocess.Popen[bytes]] = []
        self.close = weakref.finalize(self, _end, self._started, self.folder)

    def start(self, command: Sequence[str], environment: Mapping[str, str] | None = None) -> None:
        self._start(command, environment)
        if _POSIX:
            self._start([sys.executable, "-I", "-S", "-c", _GUARD, str(self._started[0].pid), str(self.folder)], None)

    def _start(self, command: Sequence[str], environment: Mapping[str, str] | None) -> None:
        with self.log.open("ab") as log, deferring_interrupts():
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, start_new_session=True
            )
            self._started.append(process)

    def send(self, message: bytes, last: bool = False) -> None:
        stream = self._started[0].stdin
        assert stream is not None
        with suppress(OSError):
            stream.write(message)
            stream.flush()
            if last:
                stream.close()

    @property
    def status(self) -> int | None:
        """None while it runs."""
        return self._started[0].poll()

    def wait(self, seconds: float, done: Callable[[], bool] = bool) -> None:
        """Until it is `done` or has ended. At Ctrl-C or after so many seconds it is interrupted, and soon given up."""
        self.interrupted = False
        self.lines = []
        try:
            over = self._watch(seconds + _AFTER_LIMIT, done, lambda: self.budget.interrupted)
        except KeyboardInterrupt:
            if self.budget.interrupted:
                raise
            self.budget.interrupted = True
            over = False
        if not over:
            self.interrupted = True
            _signal(self._started[0], signal.SIGINT)
            self._watch(_AFTER_INTERRUPT, done, bool)
        self._read_log(whole=True)

    def _watch(self, seconds: float, done: Callable[[], bool], stop: Callable[[], bool]) -> bool:
        """Whether it is done or has ended."""
        deadline = time.monotonic() + seconds
        while self.status is None and not done():
            if stop() or time.monotonic() >= deadline:
                return False
            self._read_log(whole=False)
            self.budget.report(Progress(""))
            time.sleep(_PAUSE)
        return True

    def ending(self) -> str:
        """How it ended, with the last that it said."""
        status = self.status or 0
        how = f"crashed ({signal.strsignal(-status)})" if status < 0 else f"ended with status {status} and no answer"
        last = " ".join([line for line in self.lines if line.strip()][-2:])
        return f"its process {how}" + f", after saying: {last}" * bool(last)

    def _read_log(self, whole: bool) -> None:
        with self.log.open("rb") as log:
            log.seek(self._read)
            new = log.read()
        new = new if whole else new[: new.rfind(b"\n") + 1]
        self._read += len(new)
        for line in new.decode(errors="replace").splitlines():
            self.lines.append(line.rstrip())
            if self.budget.log:
                self.budget.log(f"  | {line.rstrip()}")


def _signal(process: "subprocess.Popen[bytes]", number: int) -> None:
    """To it and all that it has started. Windows has no such signals."""
    if _POSIX:
        with suppress(OSError):
            os.killpg(process.pid, number)


def _end(started: "list[subprocess.Popen[bytes]]", folder: Path) -> None:
    for process in started:
        _signal(process, _KILL)
        process.kill()
        process.wait()
        with suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
    shutil.rmtree(folder, ignore_errors=True)
