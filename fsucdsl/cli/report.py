"""`fsuc report`."""

from pathlib import Path
from typing import Annotated

import typer

from fsucdsl.base.errors import Source, Span, error
from fsucdsl.cli.printing import show

_MOST_RUNS = 12


def report(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Result folders, as --out writes them.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="The .html page.")] = None,
    period: Annotated[int | None, typer.Option(help="Show the events in this period. Default: the worst.")] = None,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Save each figure here as SVG and PNG.")] = None,
) -> None:
    """Draw results, side by side, on one offline page or as figures for a paper."""
    if output is None and figures is None:
        raise error(Span(Source("--output")), "there is nothing to write", "give -o report.html, or --figures DIR")
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise error(Span(Source(str(output))), "the report is an HTML page", "end its name in .html, or use --figures")
    if len(runs) > _MOST_RUNS:
        raise error(Span(Source("RUN")), f"at most {_MOST_RUNS} runs fit side by side", "make several reports")

    from fsucdsl.base.files import write_text
    from fsucdsl.report.figures import Gallery, runs_of, save
    from fsucdsl.report.page import page_of
    from fsucdsl.result import Result
    from fsucdsl.results.folder import read_curves

    gallery = Gallery(runs_of([(path, Result.open(path).to_dict(), read_curves(path)) for path in runs]))
    period = gallery.chosen(period)
    if output:
        write_text(output, page_of(gallery, period))
        show(f"Wrote {output}")
    if figures:
        for name in gallery.rows:
            save(gallery.draw(name, period), figures / name)
        show(f"Wrote to {figures}: {', '.join(gallery.rows)}" if gallery.rows else "There is no schedule to draw.")
