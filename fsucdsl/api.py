"""The Python interface. docs/python.md is its manual."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from fsucdsl.backends.options import read_options
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.binding.problem import Problem
from fsucdsl.loading import load_model, load_problem
from fsucdsl.pipeline import Options, bind_in_time, simulate_problem, solve_problem
from fsucdsl.reformulation.formulation import Formulation
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.result import Result
from fsucdsl.results.document import Document, document_of
from fsucdsl.solving.solution import Solution
from fsucdsl.studies.findings import findings, require_pricing
from fsucdsl.studies.rolling.roll import solve_rolling
from fsucdsl.studies.sampling.draws import sample

if TYPE_CHECKING:
    import linopy

MethodName = Literal["auto", "table", "cuts", "bigm"]
AnyPath = str | PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked model with its data, as `load` gives it."""

    path: Path
    _problem: Problem

    def __repr__(self) -> str:
        return f"Model({str(self.path)!r})"


@dataclass(eq=False, repr=False)
class Compiled:
    """A model as a mixed-integer linear program, as `compile` gives it."""

    _formulation: Formulation

    @property
    def method(self) -> str:
        return self._formulation.method

    @cached_property
    def linopy(self) -> linopy.Model:
        """The program as a linopy model, labelled by instance and period. `solve` and `write` see what you add."""
        from fsucdsl.backends.linopy_model import to_linopy

        return to_linopy(self._formulation)

    def write(self, path: AnyPath) -> None:
        """Writes an .lp or .mps file. It replaces no file but an earlier export."""
        from fsucdsl.backends.export import require_program_file, write_program

        require_program_file(Path(path))
        formulation = self._extended()
        write_program(formulation.problem.with_lazy_rows(formulation.program), Path(path))

    def _extended(self) -> Formulation:
        if "linopy" not in vars(self):
            return self._formulation
        from fsucdsl.backends.linopy_model import from_linopy

        return from_linopy(self.linopy, self._formulation)


def load(
    path: AnyPath, *, set: Mapping[str, object] | None = None, tables: Mapping[str, object] | None = None
) -> Model:
    """Reads and checks a model, or raises `ModelError`.

    `set` overrides params, like `{"W.risk": "1 %"}`. `tables` puts a DataFrame or DataArray in the place of a file.
    """
    settings = [
        f"{name}={str(value).lower() if isinstance(value, bool) else value}" for name, value in (set or {}).items()
    ]
    return Model(Path(path), load_problem(Path(path), settings, tables))


def compile(model: Model | AnyPath, *, method: MethodName = "auto") -> Compiled:
    """The whole program, to write to a file or to extend."""
    return Compiled(reformulate(_problem(model), Options(method).method, standalone=True))


def solve(
    model: Model | Compiled | AnyPath,
    *,
    method: MethodName = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, object] | None = None,
    prove: bool = False,
    window: int | str | None = None,
    step: int | str | None = None,
    prices: Literal["fixed", "relaxed"] | None = None,
) -> Result:
    """Solves a model, and checks the schedule by simulation. The options are those of `fsuc solve`."""
    options = Options(method, gap, time_limit, solver, read_options(solver_options), prove=prove)
    require_pricing(prices)
    budget = options.budget()
    if isinstance(model, Compiled):
        # Windows, prices and conflicts are worked out from the model's text, which has none of the changes.
        if method not in ("auto", model.method) or (window, step, prices) != (None, None, None):
            message = "a compiled model is solved as it stands, with no other method, window or prices"
            raise error(Span(Source("solve")), message, "pass the loaded model instead")
        solution = solve_problem(model._extended(), options, budget)
        return Result(document_of(solution), solution)
    problem = model._problem if isinstance(model, Model) else bind_in_time(load_model(Path(model)), budget)
    if isinstance(problem, Solution):
        solution = problem
    elif (window, step) == (None, None):
        solution = solve_problem(problem, options, budget)
    else:
        lengths = (None if length is None else str(length) for length in (window, step))
        solution = solve_rolling(problem, options, budget, next(lengths), next(lengths), None)
    return Result(findings(solution, options, budget, prices), solution)


def simulate(
    model: Model | AnyPath,
    schedule: Result | Mapping[str, Any] | AnyPath,
    *,
    samples: int | None = None,
    seed: int = 0,
    shortfall_price: str | None = None,
) -> Result:
    """The check alone. `schedule` is a result, its folder, or values like `{"Thermal.on": {"G1": [1, 1]}}`.

    With `samples`, the chance constraints are tried on that many draws; see `to_dict()["sampling"]`.
    """
    problem = _problem(model)
    if isinstance(schedule, Result):
        given: Path | Document = schedule._document
    else:
        given = {"values": dict(schedule)} if isinstance(schedule, Mapping) else Path(schedule)
    document = simulate_problem(problem, given)
    if samples is not None:
        document["sampling"] = sample(problem, given, samples, seed, shortfall_price)
    return Result(document)


def _problem(model: Model | AnyPath) -> Problem:
    return (model if isinstance(model, Model) else load(model))._problem
