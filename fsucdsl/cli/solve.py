"""`fsuc solve`."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from fsucdsl.base.files import cannot_write
from fsucdsl.cli.options import (
    AsJson,
    Gap,
    MethodName,
    ModelFile,
    OutFolder,
    Settings,
    SolverName,
    SolverSettings,
    TimeLimit,
)
from fsucdsl.cli.printing import tell


def solve(
    model: ModelFile,
    settings: Settings = None,
    method: MethodName = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    solver: SolverName = "highs",
    solver_options: SolverSettings = None,
    out: OutFolder = None,
    as_json: AsJson = False,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the last program as .lp or .mps.")] = None,
    window: Annotated[str | None, typer.Option(help='Roll a window this long: periods, or like "36 h".')] = None,
    step: Annotated[str | None, typer.Option(help="Keep this much of each window. Default: all of it.")] = None,
    prices: Annotated[
        Literal["fixed", "relaxed", "none"] | None,
        typer.Option(help="Price with the discrete decisions fixed, or relaxed. Default: fixed with --out, else none."),
    ] = None,
    prove: Annotated[bool, typer.Option("--prove", help="Go on until the gap holds for a proven bound.")] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Write a line for each round, and the solver's log, to standard error.")
    ] = False,
) -> None:
    """Solve a model, check the schedule by simulation, and print a summary."""
    started = time.monotonic()
    from fsucdsl.backends.options import read_options
    from fsucdsl.cli.output import exit_status, progress_line, save, show_result
    from fsucdsl.loading import load_model
    from fsucdsl.pipeline import Options, bind_in_time, solve_problem
    from fsucdsl.solving.solution import Solution
    from fsucdsl.studies.findings import findings, load_integrator

    options = Options(method, gap, time_limit, solver, read_options(solver_options), prove=prove)
    pricing = prices or ("fixed" if out else "none")
    _require_outputs(out, export, priced=pricing != "none")
    with progress_line() as report:
        budget = options.budget(report)
        # The time limit counts the imports above too.
        budget.deadline -= budget.started - started
        if verbose:
            budget.log = tell
        problem = bind_in_time(load_model(model, settings or ()), budget)
        if pricing != "none" and not isinstance(problem, Solution):
            load_integrator(problem)
        if isinstance(problem, Solution):
            solution = problem
        elif window or step:
            from fsucdsl.studies.rolling.roll import solve_rolling

            solution = solve_rolling(problem, options, budget, window, step, out)
        else:
            solution = solve_problem(problem, options, budget)
        try:
            document = findings(solution, options, budget, None if pricing == "none" else pricing)
        except KeyboardInterrupt:
            solution = replace(solution, interrupted=True)
            document = findings(solution, options, budget)
    # The folder, then the export, then the summary. Each is tried even if one before it fails.
    with ExitStack() as afterwards:
        afterwards.callback(show_result, document, as_json)
        if export:
            from fsucdsl.backends.export import write_program

            afterwards.callback(write_program, solution.master or solution.formulation.program, export)
        if out:
            save(document, solution, out, budget)
        if out and (window or step) and solution.schedule and not solution.interrupted:
            from fsucdsl.studies.rolling.checkpoint import remove_checkpoint

            remove_checkpoint(out)
    raise typer.Exit(exit_status(document))


def _require_outputs(out: Path | None, export: Path | None, priced: bool) -> None:
    if out:
        from fsucdsl.results.saving import require_result_folder

        require_result_folder(out, priced=priced)
    if export:
        from fsucdsl.backends.export import require_program_file

        require_program_file(export)
    if out and export and out.resolve().is_relative_to(export.resolve()):
        raise cannot_write(export, "--out makes a folder of this name")
