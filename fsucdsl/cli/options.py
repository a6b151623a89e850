"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A .fsuc file.", show_default=False)]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="K=V", help='Override a param, like "W.risk=1 %". Repeatable.')
]
MethodName = Annotated[Literal["auto", "table", "cuts", "bigm"], typer.Option(help="How to formulate the events.")]
Gap = Annotated[
    float | None, typer.Option(help="Stop this close to the bound, as a fraction. Default 0.0001 to 0.005, by size.")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="S", help="Stop after this many seconds, with the best so far.")
]
SolverName = Annotated[str, typer.Option(metavar="NAME", help="highs, or any other solver that linopy finds.")]
SolverSettings = Annotated[
    list[str] | None,
    typer.Option("--solver-option", metavar="K=V", help="Pass an option to the solver, by its own name. Repeatable."),
]
OutFolder = Annotated[Path | None, typer.Option(metavar="DIR", help="Write result.json and tidy CSV files here.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print result.json instead of the summary.")]
