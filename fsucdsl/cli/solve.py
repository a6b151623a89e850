"""`fsuc solve`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from fsucdsl.base.files import require_folder
from fsucdsl.cli.options import AsJson, Gap, MethodName, ModelFile, OutFolder, Settings, SolverName, TimeLimit


def solve(
    model: ModelFile,
    settings: Settings = None,
    method: MethodName = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    solver: SolverName = "highs",
    out: OutFolder = None,
    as_json: AsJson = False,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the last program as .lp or .mps.")] = None,
    window: Annotated[str | None, typer.Option(help='Roll a window this long: periods, or like "36 h".')] = None,
    step: Annotated[str | None, typer.Option(help="Keep this much of each window. Default: all of it.")] = None,
    prices: Annotated[
        Literal["fixed", "relaxed", "none"] | None,
        typer.Option(help="Price with the discrete decisions fixed, or relaxed. Default: fixed with --out, else none."),
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Write a line for each round, and the solver's log, to standard error.")
    ] = False,
) -> None:
    """Solve a model, check the schedule by simulation, and print a summary."""
    from fsucdsl.cli.output import deliver, progress_line
    from fsucdsl.loading import load_problem
    from fsucdsl.pipeline import Options, solve_problem
    from fsucdsl.studies.findings import findings

    options = Options(method, gap, time_limit, solver)
    if out:
        require_folder(out)
    if export:
        from fsucdsl.backends.export import require_format, write_program

        require_format(export)
    with progress_line() as report:
        budget = options.budget(report)
        if verbose:
            budget.log = lambda line: print(line, file=sys.stderr, flush=True)
        problem = load_problem(model, settings or ())
        if window or step:
            from fsucdsl.studies.rolling.roll import solve_rolling

            solution = solve_rolling(problem, options, budget, window, step, out)
        else:
            solution = solve_problem(problem, options, budget)
        pricing = prices or ("fixed" if out else "none")
        document = findings(solution, options, budget, None if pricing == "none" else pricing)
    try:
        deliver(document, out, as_json, solution)
    finally:
        if export:
            write_program(solution.master or solution.formulation.program, export)
