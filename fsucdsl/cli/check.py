"""`fsuc check`."""

from fsucdsl.cli.options import ModelFile, Settings
from fsucdsl.cli.printing import show


def check(model: ModelFile, settings: Settings = None) -> None:
    """Report every error in a model and its tables, without solving."""
    from fsucdsl.loading import load_problem

    problem = load_problem(model, settings or ())
    kinds = [f"{len(kind.instances)} {kind.name}" for kind in problem.model.kinds if kind.instances]
    decisions = sum(block.labels.size for block in problem.program.columns if block.declared)
    show(f"{model}: ok ({', '.join([f'{problem.periods} period(s)', *kinds, f'{decisions:,} decisions'])})")
