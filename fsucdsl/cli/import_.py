"""`fsuc import`."""

from pathlib import Path
from typing import Annotated

import typer

from fsucdsl.cli.printing import show


def import_(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A file or a folder.", show_default=False)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write model.fsuc and its tables here.")],
    all_on: Annotated[bool, typer.Option("--all-on", help="MATPOWER: keep every unit on.")] = False,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="RTS-GMLC: like 2020-07-06.")] = None,
    hours: Annotated[int | None, typer.Option(metavar="N", help="RTS-GMLC: how many. Default 24.")] = None,
    frequency: Annotated[
        bool, typer.Option("--frequency", help="Secure the loss of the largest unit, with typical governors.")
    ] = False,
) -> None:
    """Write a model from a MATPOWER case, a pglib-uc instance, the RTS-GMLC folder or a PyPSA network."""
    from fsucdsl.importers.folder import require_case_folder, write_case
    from fsucdsl.importers.model_text import TYPES, notes
    from fsucdsl.importers.sources import read_case

    require_case_folder(out)
    case = read_case(source, all_on, start, hours, frequency)
    model = write_case(case, out)
    counts = (f"{len(found)} {kind}" for kind in TYPES if kind != "LineOutage" and (found := case.records[kind]))
    show(case.title, ", ".join(counts), *notes(case), f"\nNext: fsuc solve {model}")
