"""Where a statement applies, and what an expression is worth there, by the binder's own evaluator."""

from collections.abc import Iterator

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import ModelError
from fsucdsl.binding.bind import OPERATIONS
from fsucdsl.binding.evaluator import Evaluator, Workspace, blaming
from fsucdsl.binding.frames import Frame
from fsucdsl.binding.symbols import read, views
from fsucdsl.semantics.model import Domain, Expr, Local, Model, Read, Scope, Symbol
from fsucdsl.semantics.scopes import local
from fsucdsl.semantics.values import Kind

Places = list[tuple[Evaluator, Frame]]


class Points:
    """Has a workspace of its own, so that looking at a model never changes its program."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.root = Evaluator(Workspace(model, read, OPERATIONS))

    def of(self, scope: Scope, domain: Domain) -> Places:
        """A frame with periods for each view in which there is any point."""
        with np.errstate(all="ignore"):
            found = [(view, view.over(scope, domain, timed=True)) for view in views(self.root, scope)]
        return [(view, frame) for view, frame in found if frame.size]

    def reading(self, symbol: Symbol) -> Read:
        """The symbol at its own indices."""
        definition = self.model.definitions[symbol]
        keys: tuple[Local, ...] = tuple(local(binder, symbol.span) for binder in definition.domain.binders)
        return Read(symbol.span, definition.type, definition.nature, symbol, keys)


def size(places: Places) -> int:
    return sum(frame.size for _, frame in places)


def data(expr: Expr, places: Places) -> Floats:
    """NaN where there is no value."""
    try:
        with blaming(expr.span):
            return np.concatenate([np.zeros(0), *(view.data(expr, frame) for view, frame in places)])
    except ModelError:
        return np.full(size(places), np.nan)


def is_infinite(expr: Expr, places: Places) -> bool:
    """Whether a bound, which may hold decisions, is infinite at every point."""
    with blaming(expr.span):
        return all(np.isinf(view(expr, frame).constant).all() for view, frame in places)


def kinds_of(domain: Domain | Scope) -> Iterator[Kind]:
    return (binder.over for binder in domain.binders if isinstance(binder.over, Kind))
