"""`fsuc sweep`."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fsucdsl.cli.options import Gap, MethodName, ModelFile, Settings, SolverName, SolverSettings, TimeLimit
from fsucdsl.cli.printing import show, tell

if TYPE_CHECKING:
    from fsucdsl.studies.sweep.run import Run, Sweep


def sweep(
    model: ModelFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write summary.csv and each run's result here.")],
    vary: Annotated[
        list[str] | None, typer.Option(metavar="K=V,V", help='Values to try, like "W.risk=1 %,10 %". Repeatable.')
    ] = None,
    scenarios: Annotated[Path | None, typer.Option(metavar="TABLE", help="One run a row, one param a column.")] = None,
    settings: Settings = None,
    method: MethodName = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    solver: SolverName = "highs",
    solver_options: SolverSettings = None,
    workers: Annotated[int | None, typer.Option(metavar="N", min=1, help="Runs at once. Default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
) -> None:
    """Solve a model for a grid of settings or a table of scenarios. Running it again resumes."""
    from fsucdsl.backends.choose import solver_named
    from fsucdsl.backends.options import read_options
    from fsucdsl.backends.solver import Budget
    from fsucdsl.pipeline import Options
    from fsucdsl.studies.sweep.grid import scenarios_of
    from fsucdsl.studies.sweep.run import SUMMARY_FILE, Sweep, planned, require_sweep_folder

    options = Options(method, gap, time_limit, solver, solver_options=read_options(solver_options))
    grid = scenarios_of(vary or (), scenarios, settings or ())
    require_sweep_folder(out, grid)
    if scheduler is None:
        solver_named(solver, Budget(), options.solver_options).close()
    study = Sweep(planned(model, grid, settings or (), options), out)
    if kept := sum(run.answered for run in study.runs):
        tell(f"Resuming: {kept} of {len(grid)} runs are done.")
    for run in (run for run in study.runs if run.status == "error"):
        tell(_line(run))
    try:
        if study.pending:
            _work(study, scheduler, workers)
    finally:
        counts = ", ".join(f"{count} {word}" for word, count in Counter(run.verdict for run in study.runs).items())
        show(f"{len(grid)} run{'s' * (len(grid) > 1)}: {counts}. See {out / SUMMARY_FILE}")
    raise typer.Exit(0 if all(run.answered for run in study.runs) else 1)


def _work(study: "Sweep", scheduler: str | None, workers: int | None) -> None:
    total = len(study.runs)
    done, idle = total - len(study.pending), False

    def report(room: int) -> None:
        nonlocal idle
        if scheduler and not room and not idle:
            tell("The cluster has no workers. Waiting for one.")
        idle = not room

    with _bar(done, total) as advance, closing(study.work(scheduler, workers, report)) as finished:
        for count, run in enumerate(finished, done + 1):
            tell(f"[{count}/{total}] {_line(run)}")
            advance()


@contextmanager
def _bar(done: int, total: int) -> Iterator[Callable[[], None]]:
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.SpinnerColumn(), bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("", total=total, completed=done)
        yield lambda: display.advance(task)


def _line(run: "Run") -> str:
    objective = run.outcome.get("objective")
    detail = run.outcome.get("error") or (f"{objective:,.2f}" if isinstance(objective, int | float) else "")
    verdict = run.verdict.upper() if run.verdict == "not secure" else run.verdict
    text = f"{run.scenario.label}: " + ", ".join(filter(None, [verdict, str(detail)]))
    return "".join(character if character.isprintable() else " " for character in text)
