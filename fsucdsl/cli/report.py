"""`fsuc report`."""

from pathlib import Path
from typing import Annotated

import typer

from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.files import opens_with, require_file, require_folder, write_text
from fsucdsl.cli.printing import show, tell

_MOST_RUNS = 12
_is_page = opens_with(
    rb'<!doctype html><html lang="en"><head><meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy" '
    rb"content=\"default-src 'none'; img-src data:; "
)
# Unless it is told not to, as it is by us, Matplotlib puts metadata between these two elements.
_is_svg = opens_with(rb'<\?xml [^>]*>\n<!DOCTYPE svg [^>]*>\n<svg [^>]*>\n <defs>\n  <style type="text/css">\*\{stroke')
# Matplotlib's, at 150 dots an inch.
_looks_like_png = opens_with(rb"(?s)\x89PNG.{,100}Software\0Matplotlib.{,100}pHYs\0\0\x17\x12")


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

    if output:
        require_file(output, _is_page)
    if figures:
        require_folder(figures)

    from fsucdsl.report.figures import Gallery, runs_of, save
    from fsucdsl.report.page import page_of
    from fsucdsl.result import Result
    from fsucdsl.results.folder import read_curves
    from fsucdsl.results.saving import kept_note

    gallery = Gallery(runs_of([(path, Result.open(path)._document, read_curves(path)) for path in runs]))
    period = gallery.chosen(period)
    if figures:
        for name in gallery.rows:
            require_file(figures / f"{name}.svg", _is_svg)
            require_file(figures / f"{name}.png", _is_png)
    for note in filter(None, map(kept_note, runs)):
        tell(note)
    # Nothing is printed until all is saved, in case standard output fails.
    lines = []
    if output:
        write_text(output, page_of(gallery, period))
        lines.append(f"Wrote {output}")
    if figures:
        if boxed := [f"{name}.png" for name in gallery.rows if not save(gallery.draw(name, period), figures / name)]:
            lines.append(f"The font lacks some letters of {', '.join(boxed)}. Use the SVG files, which have them.")
        drawn = ", ".join(gallery.rows)
        lines.append(f"Wrote to {figures}: {drawn}" if drawn else "There is no schedule to draw.")
    show(*lines)


def _is_png(path: Path) -> bool:
    """Its content says too little, so it counts as ours only beside our SVG file of the same figure."""
    return _looks_like_png(path) and _is_svg(path.with_suffix(".svg"))
