"""`fsuc simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from fsucdsl.cli.options import AsJson, ModelFile, Settings


def simulate(
    model: ModelFile,
    schedule: Annotated[Path, typer.Option(metavar="DIR", help="A result folder, a result.json or a values.csv.")],
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Check a schedule against a model's events, without solving."""
    from fsucdsl.cli.output import deliver
    from fsucdsl.loading import load_problem
    from fsucdsl.pipeline import simulate_problem

    deliver(simulate_problem(load_problem(model, settings or ()), schedule), None, as_json)
