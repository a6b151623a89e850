"""`fsuc new`."""

from pathlib import Path
from typing import Annotated

import typer

from fsucdsl.base.errors import Source, Span, error, listing
from fsucdsl.base.files import shipped, write_text
from fsucdsl.cli.printing import show


def new(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")]) -> None:
    """Write a starter model with its tables: the six-bus case."""
    starter = shipped("models") / "six_bus"
    files = {"model.fsuc": starter / "six_bus.fsuc", **{table.name: table for table in sorted(starter.glob("*.csv"))}}
    if taken := [name for name in files if (folder / name).exists()]:
        raise error(Span(Source(str(folder))), f"this folder already has {listing(taken)}", "choose another folder")
    for name, source in files.items():
        write_text(folder / name, source.read_text(encoding="utf-8"))
    show(f"Wrote {listing(files)}. Next: fsuc solve {folder / 'model.fsuc'}")
