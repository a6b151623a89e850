"""`fsuc compile`."""

from pathlib import Path
from typing import Annotated

import typer

from fsucdsl.base.errors import Source, Span, error
from fsucdsl.cli.options import MethodName, ModelFile, Settings
from fsucdsl.cli.printing import show, tell


def compile(
    model: ModelFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="An .lp or .mps file to write.")],
    settings: Settings = None,
    method: MethodName = "auto",
) -> None:
    """Write a model as an LP or MPS file that any solver reads."""
    from fsucdsl.backends.export import require_program_file, write_program
    from fsucdsl.loading import load_problem
    from fsucdsl.reformulation.caveats import caveats
    from fsucdsl.reformulation.reformulate import reformulate

    require_program_file(output)
    if method == "cuts":
        message = "the cuts method finds its rows while it solves, so it has no file that stands alone"
        remedy = "use --method table or bigm, or write its last program with 'fsuc solve --export FILE'"
        raise error(Span(Source("--method")), message, remedy)
    problem = load_problem(model, settings or ())
    formulation = reformulate(problem, method, standalone=True)
    program = problem.with_lazy_rows(formulation.program)
    write_program(program, output)
    rows, integers = sum(len(block.body) for block in program.rows), int(program.integer.sum())
    show(f"{output}: {rows:,} rows, {program.width:,} columns ({integers:,} integer), method {formulation.method}")
    if reasons := caveats(formulation):
        tell("Warning: this file may not have the optimum of 'fsuc solve'. Check its answer with 'fsuc simulate'.")
        for reason in reasons:
            tell(f"  {reason}")
