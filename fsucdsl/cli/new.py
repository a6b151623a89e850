"""`fsuc new`."""

from pathlib import Path
from typing import Annotated

import typer

from fsucdsl.base.errors import listing
from fsucdsl.base.files import shipped
from fsucdsl.base.swap import replacing_files, require_unused
from fsucdsl.cli.printing import show


def new(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")]) -> None:
    """Write a starter model with its tables: the six-bus case."""
    starter = shipped("models") / "six_bus"
    files = {"model.fsuc": starter / "six_bus.fsuc", **{table.name: table for table in sorted(starter.glob("*.csv"))}}
    require_unused(folder, files)
    with replacing_files(folder) as staged:
        for name, source in files.items():
            (staged / name).write_bytes(source.read_bytes())
    show(f"Wrote {listing(files)}. Next: fsuc solve {folder / 'model.fsuc'}")
