"""Moves an error that a decision causes inside the library to the line of the model that puts it there."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from fsucdsl.base.errors import Diagnostic, ModelError, Span
from fsucdsl.semantics import model
from fsucdsl.semantics.library import is_library
from fsucdsl.semantics.model import Definition, Expr, Read, Symbol, parts
from fsucdsl.semantics.values import Nature

Definitions = Mapping[Symbol, Definition | ModelError]


@dataclass(frozen=True)
class Nonlinear(Diagnostic):
    """The `operands` have a `nature` that is not allowed where they stand. `need` completes "the library ..."."""

    operands: tuple[Expr, ...] = field(default=(), compare=False)
    nature: Nature = Nature.DATA
    need: str = ""


def placed_in_model(definitions: Definitions, fault: Diagnostic) -> Diagnostic:
    """Faults with the same cause become equal, and so are reported once."""
    if not isinstance(fault, Nonlinear):
        return fault
    if is_library(fault.span):
        reached = list(_values_behind(definitions, fault.operands, fault.nature))
        for symbol, span, value in reached:
            if not is_library(span) and is_library(symbol.span):
                what = _described(definitions, value, fault.nature)
                message = f"'{symbol.name}' depends on {what} here, but the library {fault.need}"
                remedy = f"give '{symbol.name}' data; to compare several values, use 'fsuc sweep'"
                is_product = len(fault.operands) > 1
                return Diagnostic(span, message, fault.remedy if is_product else remedy)
    return Diagnostic(fault.span, fault.message, fault.remedy)


def _values_behind(
    definitions: Definitions, operands: tuple[Expr, ...], nature: Nature
) -> Iterator[tuple[Symbol, Span, Expr]]:
    """Each value of that nature which the operands read, the nearest first, with whose it is and where it stands."""
    waiting = list(operands)
    seen = set()
    while waiting:
        for read in _reads(waiting.pop(0), nature):
            if read.symbol not in seen:
                seen.add(read.symbol)
                for span, value in _values(definitions.get(read.symbol)):
                    if value.nature & nature:
                        waiting.append(value)
                        yield read.symbol, span, value


def _values(definition: Definition | ModelError | None) -> list[tuple[Span, Expr]]:
    match definition:
        case model.Let():
            return [(definition.value.span, definition.value)]
        case model.Param():
            return [(own.value.span, own.value) for own in definition.assignments if isinstance(own.value, Expr)]
        case model.Pool():
            return [(own.value.span, own.value) for own in definition.contributions]
    return []


def _reads(expr: Expr, nature: Nature) -> list[Read]:
    return [part for part in parts(expr) if isinstance(part, Read) and part.nature & nature]


def _described(definitions: Definitions, value: Expr, nature: Nature) -> str:
    values = [value, *(own for _, _, own in _values_behind(definitions, (value,), nature))]
    for symbol in (read.symbol for own in values for read in _reads(own, nature)):
        if isinstance(definitions.get(symbol), model.Var):
            return f"the decision '{symbol.qualified}'"
        if isinstance(definitions.get(symbol), model.Uncertain):
            return f"the uncertain value '{symbol.qualified}'"
    return str(nature)
