"""`fsuc fmt`"""

from pathlib import Path
from typing import Annotated

import typer

from fsucdsl.base.errors import Faults
from fsucdsl.cli.printing import show


def fmt(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Model files, or folders to search for them.")],
    check: Annotated[bool, typer.Option("--check", help="Write nothing, and exit 1 if a file would change.")] = False,
) -> None:
    """Lay out model files evenly, keeping their comments and line breaks."""
    from fsucdsl.editing.files import format_file, model_files

    faults, changed = Faults(), False
    for path in model_files(paths):
        with faults.collecting():
            if format_file(path, write=not check):
                show(f"{'would reformat' if check else 'reformatted'} {path}")
                changed = True
    faults.raise_any()
    if check and changed:
        raise typer.Exit(1)
