"""What several test folders share."""

from pathlib import Path

from typer.testing import CliRunner

from fsucdsl.cli import app

ROOT = Path(__file__).resolve().parents[1]
SIX_BUS = ROOT / "models" / "six_bus"
USE_SIX_BUS = f'use "{(SIX_BUS / "six_bus.fsuc").as_posix()}"\n'


def fsuc(*arguments):
    """Runs the command in this process; the result has exit_code, stdout and stderr."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
