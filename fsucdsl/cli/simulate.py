"""`fsuc simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from fsucdsl.base.errors import Source, Span, error
from fsucdsl.cli.options import AsJson, ModelFile, Settings
from fsucdsl.cli.printing import show, tell


def simulate(
    model: ModelFile,
    schedule: Annotated[Path, typer.Option(metavar="DIR", help="A result folder, a result.json or a values.csv.")],
    settings: Settings = None,
    as_json: AsJson = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 also if a plain constraint or a bound is broken.")
    ] = False,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Try the chance constraints on N draws.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="The seed of the draws. Default 0.")] = None,
    shortfall_price: Annotated[
        str | None, typer.Option(metavar="PRICE", help='What a shortfall costs. Default "40 USD/MWh".')
    ] = None,
) -> None:
    """Check a schedule against a model's events, and against random draws, without solving."""
    from fsucdsl.cli.output import exit_status, show_result
    from fsucdsl.loading import load_problem
    from fsucdsl.pipeline import simulate_problem
    from fsucdsl.results.saving import kept_note
    from fsucdsl.results.warnings import broken_names

    for option, value in (("--seed", seed), ("--shortfall-price", shortfall_price)):
        if samples is None and value is not None:
            raise error(Span(Source(option)), "this has no effect without samples", "add --samples 1000")
    problem = load_problem(model, settings or ())
    document = simulate_problem(problem, schedule)
    if note := kept_note(schedule):
        tell(note)
    if samples is None:
        show_result(document, as_json)
    else:
        from fsucdsl.studies.sampling.draws import sample
        from fsucdsl.studies.sampling.summary import sampling_summary

        sampling = sample(problem, schedule, samples, seed or 0, shortfall_price)
        show_result({**document, "sampling": sampling}, as_json)
        if not as_json:
            show(f"\n{sampling_summary(sampling)}")
    raise typer.Exit(1 if strict and broken_names(document) else exit_status(document))
