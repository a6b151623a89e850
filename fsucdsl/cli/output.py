"""What commands hand over: progress on a terminal, and a result with its exit status."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fsucdsl.backends.solver import Budget, Progress
from fsucdsl.cli.printing import show, tell
from fsucdsl.results.curves.collect import curves_to_save
from fsucdsl.results.document import Document
from fsucdsl.results.folder import json_text
from fsucdsl.results.saving import kept_note, save_run
from fsucdsl.results.summary import summary
from fsucdsl.solving.solution import Solution


@contextmanager
def progress_line() -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.SpinnerColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task, shown = display.add_task("reading"), Progress("reading")

        def report(news: Progress) -> None:
            nonlocal shown
            shown = _updated(shown, news)
            figures = [
                f"{word} {x:,.0f}"
                for word, x in (("cost", shown.objective), ("bound", shown.bound))
                if math.isfinite(x)
            ]
            display.update(task, description=", ".join([shown.activity, *figures]))

        yield report


def _updated(shown: Progress, news: Progress) -> Progress:
    if news.activity:
        return news
    # The solver's own figures come with no activity, and each of its runs starts with no bound.
    bound = news.bound if math.isfinite(news.bound) else shown.bound
    return Progress(shown.activity, min(shown.objective, news.objective), bound)


def save(document: Document, solution: Solution, out: Path, budget: Budget) -> None:
    if save_run(document, lambda: curves_to_save(solution, document, budget), out) != out:
        tell(kept_note(out))


def show_result(document: Document, as_json: bool) -> None:
    unicode = "utf" in (sys.stdout.encoding or "").lower()
    if as_json:
        show(json_text(document, ascii_only=not unicode).rstrip())
    else:
        show(summary(document) if unicode else summary(document, "#.+"))


def exit_status(document: Document) -> int:
    return 130 if document["interrupted"] else 0 if document["secure"] else 1
