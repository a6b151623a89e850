"""Runs `fsuc solve --out` over an earlier result again and again, with a mishap at each of its writes in turn.

    python mishaps.py MODEL EARLIER SCRATCH MISHAP...

Each run is a process of its own, and leaves the folder SCRATCH/MISHAP/N and the file SCRATCH/MISHAP/N.status.
"""

import errno
import itertools
import os
import resource
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

from fsucdsl import cli, loading, pipeline
from fsucdsl.cli import output
from fsucdsl.studies import findings

UNTOUCHED = 99
NEED_SPACE = ("open", "os.mkdir", "os.link", "os.symlink")
WRITES = (*NEED_SPACE, "os.rename", "os.remove", "os.rmdir", "os.chmod")
# These end in the same clean-up wherever they strike, so a sample of the writes will do.
STRIDES = {"SIGTERM": 4, "no_memory": 4, "size_limit": 2}


def remember(module, name):
    """The solve is the same each time, so it is done once."""
    work, answers = getattr(module, name), []

    def once(*arguments):
        if not answers:
            answers.append(work(*arguments))
        return answers[0]

    setattr(module, name, once)


def solve(model, folder):
    sys.argv = ["fsuc", "solve", str(model), "--out", str(folder)]
    try:
        cli.main()
    except SystemExit as ending:
        return ending.code


def suffer(mishap, number, model, folder):
    writes = 0

    def watch(event, arguments):
        nonlocal writes
        if event == "os.symlink" and mishap == "no_links":
            raise OSError(errno.EPERM, "Operation not permitted")
        if event not in WRITES or (event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            return
        writes += 1
        if writes >= number and mishap == "full_disk" and event in NEED_SPACE:
            raise OSError(errno.ENOSPC, "No space left on device")
        if writes == number and mishap == "no_links":
            raise OSError(errno.EIO, "Input/output error")
        if writes == number and mishap == "no_memory":
            raise MemoryError
        if writes == number and mishap.startswith("SIG"):
            os.kill(os.getpid(), getattr(signal, mishap))

    if mishap == "size_limit":
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**number, 2**number))
        return solve(model, folder) or UNTOUCHED
    sys.addaudithook(watch)
    status = solve(model, folder)
    return status if writes >= number else UNTOUCHED


def main(model, earlier, scratch, *mishaps):
    for step in (
        (loading, "load_problem"),
        (pipeline, "solve_problem"),
        (findings, "findings"),
        (output, "curves_to_save"),
    ):
        remember(*step)
    assert solve(model, Path(scratch, "new")) == 0
    for mishap in mishaps:
        for number in itertools.count(1, STRIDES.get(mishap, 1)):
            folder = shutil.copytree(earlier, Path(scratch, mishap, str(number)))
            if not (child := os.fork()):
                with suppress(BaseException):
                    os._exit(suffer(mishap, number, model, folder))
                os._exit(1)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            folder.with_suffix(".status").write_text(str(0 if status == UNTOUCHED else status))
            if status in (UNTOUCHED, 1):
                break


if __name__ == "__main__":
    main(*sys.argv[1:])
