"""`fsuc explain`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.files import opens_with, require_file, write_text
from fsucdsl.cli.options import MethodName, ModelFile, Settings
from fsucdsl.cli.printing import show

_OPENINGS = (
    rb"Method: (table|cuts|bigm)\n  Why: ",
    rb"\S+ .+ \(.+\)\n( +\d+ \| |  Params: )",
    rb"# The model .*\n\n## .*\n\n(?s:.*)(\n\|---\|---\||\n\$\$\n)",
    rb"\\documentclass\[a4paper\]\{article\}\n(.*\n){,10}\\newcommand\{\\heading\}\[1\]\{\\par\\penalty0 ",
)
_is_explanation = opens_with(b"|".join(_OPENINGS))


def explain(
    model: ModelFile,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="One declaration, type or instance.")] = None,
    settings: Settings = None,
    method: MethodName = "auto",
    format: Annotated[
        Literal["text", "latex", "markdown"], typer.Option(help="latex and markdown typeset the whole model.")
    ] = "text",
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")] = None,
) -> None:
    """Show what the compiler makes of a model, or typeset it. Nothing is solved."""
    from fsucdsl.explaining import declaration, latex, lookup, markdown, overview, sheet
    from fsucdsl.loading import load_problem
    from fsucdsl.reformulation.reformulate import reformulate

    if name is not None and format != "text":
        raise error(Span(Source("--format")), f"{format} typesets the whole model", f"leave out '{name}', or --format")
    if output and output.suffix == ".fsuc":
        raise error(Span(Source("--output")), "an explanation is not a model", "name a .txt, .tex or .md file")
    if output:
        require_file(output, _is_explanation)
    problem = load_problem(model, settings or ())
    if format != "text":
        text = (latex.document if format == "latex" else markdown.document)(sheet.sheet_of(problem, model.stem))
    elif name is None:
        text = overview.overview(reformulate(problem, method))
    else:
        found = lookup.find(problem.model, name)
        text = declaration.declarations(reformulate(problem, method), found)
    if output:
        write_text(output, text)
    else:
        show(text.removesuffix("\n"))
