"""Runs the paper's experiments and rewrites the tables of docs/paper.md."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from experiments import cases, large, methods, piecewise, tightness, wind
from experiments.lab import ROOT, Lab, ReproductionError
from experiments.page import with_tables

import fsucdsl

PAGE = ROOT / "docs" / "paper.md"
PARTS = {
    "tightness": tightness.run,
    "cases": cases.run,
    "large": large.run,
    "piecewise": piecewise.run,
    "wind": wind.run,
    "methods": methods.run,
}


def reproduce(parts: list[str], lab: Lab) -> None:
    earlier = lab.target(PAGE)
    page = (earlier if earlier.exists() else PAGE).read_text(encoding="utf-8")
    for part in parts:
        started = time.monotonic()
        page = with_tables(page, PARTS[part](lab))
        lab.publish(PAGE, page)
        print(f"{part}: {time.monotonic() - started:.0f} s", flush=True)
    print(f"The tables are in {lab.target(PAGE)}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, metavar="PART", help=f"one of {', '.join(PARTS)}")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="keep the page, models and results here, and leave the checkout alone"
    )
    options = parser.parse_args(arguments)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            lab = Lab(options.out or Path(scratch), in_place=options.out is None)
            reproduce([options.only] if options.only else list(PARTS), lab)
    except (ReproductionError, fsucdsl.ModelError, OSError) as failure:
        sys.exit(f"reproduce.py: {failure}")


if __name__ == "__main__":
    main()
