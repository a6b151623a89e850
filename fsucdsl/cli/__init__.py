"""The `fsuc` command. Each subcommand is a function in a module of its own, which imports what it needs when run."""

import atexit
import functools
import gc
import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any

import typer

from fsucdsl.base.errors import ModelError
from fsucdsl.base.interrupts import treat_sigterm_as_ctrl_c
from fsucdsl.base.memory import OUT_OF_MEMORY, is_out_of_memory, keeping_a_reserve
from fsucdsl.base.threads import KERNEL_THREAD, SOLVER_THREAD
from fsucdsl.cli.printing import tell

BAD_INPUT, INTERRUPTED = 2, 130
_NO_MEMORY = f"fsuc: error: {OUT_OF_MEMORY}"
_COMMANDS = ("new", "import_", "check", "solve", "compile", "simulate", "sweep", "report", "explain", "fmt", "lsp")

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"fsuc {version('fsucdsl')}")
        raise typer.Exit


@app.callback()
def _fsuc(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Unit commitment that respects frequency dynamics, written in .fsuc files."""


def _import_pint_alone() -> None:
    """Pint imports Dask if it can find it, which slows every start. We give it no Dask arrays."""
    if "dask" not in sys.modules:
        sys.modules["dask"] = None  # type: ignore[assignment]
        try:
            import_module("pint")
        finally:
            del sys.modules["dask"]


@contextmanager
def _minding_threads() -> Iterator[None]:
    """A thread that runs out of memory makes the command end as if it had itself, rather than print a traceback."""
    usual, starved = threading.excepthook, threading.Event()
    threading.excepthook = lambda news: starved.set() if is_out_of_memory(news.exc_value) else usual(news)
    try:
        yield
    finally:
        threading.excepthook = usual
        if starved.is_set():
            raise MemoryError


def _with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        try:
            with _minding_threads(), keeping_a_reserve():
                _import_pint_alone()
                command(*arguments, **options)
            return
        except KeyboardInterrupt:
            raise typer.Exit(INTERRUPTED) from None
        except Exception as failure:
            if is_out_of_memory(failure):
                message = _NO_MEMORY
            elif isinstance(failure, ModelError):
                message = str(failure)
            else:
                raise
        # Only here has the failure let go of the memory that its frames held.
        tell(message)
        raise typer.Exit(BAD_INPUT)

    return run


for _name in _COMMANDS:
    app.command(_name.rstrip("_"))(_with_exit_status(getattr(import_module(f"{__name__}.{_name}"), _name)))


def main() -> None:
    # Our matrices are small, and threads that spin between them only take a core from the solver.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage. Collecting it eagerly, and again at exit, costs a tenth of a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    treat_sigterm_as_ctrl_c()
    # Python gives None for a stream that was closed before it started.
    sys.stdout, sys.stderr = (stream or io.StringIO() for stream in (sys.stdout, sys.stderr))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except SystemExit as ending:
        # A solver or a compiler that was left behind is still running, and would crash an orderly shutdown.
        if any(thread.name in (SOLVER_THREAD, KERNEL_THREAD) for thread in threading.enumerate()):
            sys.stdout.flush()
            os._exit(ending.code if isinstance(ending.code, int) else 0)
        raise
