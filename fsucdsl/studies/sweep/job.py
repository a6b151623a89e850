"""One run of a sweep, packed so that a worker needs nothing but the package.

The client reads the model's files and sends the checked model, which holds all that they say.
"""

import enum
import hashlib
import io
import pickle
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from fsucdsl.backends.solver import Progress
from fsucdsl.base.errors import ModelError, Source, Span
from fsucdsl.base.memory import OUT_OF_MEMORY
from fsucdsl.binding.bind import bind
from fsucdsl.binding.problem import Problem
from fsucdsl.loading import allow_deep_models
from fsucdsl.pipeline import Options, solve_problem
from fsucdsl.results.curves.collect import curves_to_save
from fsucdsl.results.document import Document
from fsucdsl.semantics.check import check
from fsucdsl.studies.findings import findings
from fsucdsl.syntax.modules import read_statements

# The text of a larger file stays behind, at the cost of the excerpts in its error messages.
_MOST_TEXT = 100_000


@dataclass(frozen=True)
class Job:
    """`key` differs whenever the model, its data, a setting, an option or the package's version does."""

    key: str
    options: Options
    release: str
    model: bytes = field(repr=False)

    def problem(self) -> Problem:
        allow_deep_models()
        return bind(pickle.loads(zlib.decompress(self.model)))


@dataclass(frozen=True)
class Answer:
    """A result with its curves, or why there is none."""

    document: Document | None = None
    curves: Document | None = None
    error: str = ""


def job_of(path: Path, settings: Sequence[str], options: Options) -> Job:
    allow_deep_models()
    model, packed = check(read_statements(path, settings)), io.BytesIO()
    _Packer(packed).dump(model)
    return Job(_fingerprint((_release(), options, model)), options, _release(), zlib.compress(packed.getvalue(), 1))


def answer(job: Job, abandoned: Callable[[], bool]) -> Answer:
    """Solves on one thread, and stops early once the job is `abandoned`."""
    if job.release != _release():
        return Answer(error=f"the worker has fsucdsl {_release()}, not {job.release}: install the same on both")

    def watch(_: Progress) -> None:
        budget.interrupted |= abandoned()

    budget = job.options.budget(watch)
    budget.threads = 1
    try:
        solution = solve_problem(job.problem(), job.options, budget)
        document = findings(solution, job.options, budget, "fixed")
        curves = None if budget.interrupted else curves_to_save(solution, document, budget)
        return Answer(error="the run was interrupted") if budget.interrupted else Answer(document, curves)
    except ModelError as failure:
        return Answer(error=one_line(failure))
    except MemoryError:
        return Answer(error=OUT_OF_MEMORY)


def one_line(failure: ModelError) -> str:
    first, more = failure.diagnostics[0], len(failure.diagnostics) - 1
    place = first.span.source.text if first.span.source.name == "--set" else first.span
    remedy, others = f" ({first.remedy})" * bool(first.remedy), f", and {more} more" * bool(more)
    return f"{place}: {first.message}{remedy}{others}"


@cache
def _release() -> str:
    return version("fsucdsl")


class _Packer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Source):
            return Source, (value.name, value.text if len(value.text) <= _MOST_TEXT else "")
        return NotImplemented


def _fingerprint(whole: object) -> str:
    """Of content alone: unlike a pickle, it depends neither on where the files are nor on the process."""
    digest, waiting = hashlib.sha256(), [whole]
    seen: dict[int, int] = {}
    while waiting:
        value = waiting.pop()
        if isinstance(value, Span):
            text = f"line {value.line}"
        elif isinstance(value, np.ndarray):
            text = f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, Mapping):
            text = f"map {len(value)}"
            waiting += [*value, *value.values()]
        elif isinstance(value, tuple | list):
            text = f"list {len(value)}"
            waiting += value
        elif id(value) in seen:
            text = f"again {seen[id(value)]}"
        elif is_dataclass(value):
            text = type(value).__name__
            # What compares by identity, like a symbol, is told apart by where it was first met.
            if type(value).__eq__ is object.__eq__:
                seen[id(value)] = len(seen)
            waiting += [getattr(value, part.name) for part in fields(value)]
        else:
            text = repr(value.value if isinstance(value, enum.Enum) else value)
        digest.update(text.encode() + b"\0")
    return digest.hexdigest()
