"""The statement `omit` and the function `place`: where each unit stands, and which units take no part in an event."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Ints
from fsucdsl.base.errors import error
from fsucdsl.binding.evaluator import Evaluator, blaming
from fsucdsl.binding.frames import Frame, NeedsPeriod
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.symbols import views, whole_param
from fsucdsl.semantics.model import Apply, Omission, Param
from fsucdsl.semantics.values import Kind


@dataclass(frozen=True)
class _Places:
    """The instances of one type at which each unit stands: itself, or else the nearest that its params lead to.

    Entry i says that `units[i]` stands at `sites[i]`. A unit that `moves` has a param that differs by period.
    """

    units: Ints
    sites: Ints
    moves: Flags

    def count(self, counted: Flags | None = None) -> Ints:
        """For each instance, at how many sites it stands, or at how many of those that are `counted`."""
        units = self.units if counted is None else self.units[counted[self.sites]]
        return np.bincount(units, minlength=len(self.moves))


def omitted_by_event(root: Evaluator) -> dict[int, Flags]:
    """For each event that omits any, which of all instances take no part in it."""
    found: dict[int, Flags] = {}
    for rule in root.space.model.omissions:
        with blaming(rule.span):
            for view in views(root, rule.scope):
                assert view.event is not None
                if (omitted := _omitted(view, rule)) is not None:
                    found[view.event] = omitted | found.get(view.event, False)
    return found


def _omitted(view: Evaluator, rule: Omission) -> Flags | None:
    binder = rule.domain.binders[-1]
    assert isinstance(binder.over, Kind)
    try:
        frame = view.over(rule.scope, rule.domain, timed=False)
    except NeedsPeriod:
        raise error(rule.span, "what an event omits cannot differ by period", "give its data one value") from None
    if not frame.size:
        return None
    places = _places(view, binder.over)
    named = np.zeros(len(places.moves), dtype=bool)
    named[frame.keys[binder]] = True
    gone, left = places.count(named) > 0, places.count(~named) > 0
    for unit in np.flatnonzero(gone & left & places.moves)[:1]:
        kind, position = view.space.model.instance(int(unit))
        message = f"'{kind.instances[position]}' would take part in an event in some periods only"
        raise error(kind.spans[position], message, f"keep it at one {binder.over.name}, or make one unit for each")
    return gone & ~left


def _places(view: Evaluator, kind: Kind) -> _Places:
    if (_Places, kind) not in view.space.memory:
        referrers, moves = _referrers(view)
        newest = {site: {site} for site in range(kind.first, kind.first + len(kind.instances))}
        sites: dict[int, set[int]] = {}
        while newest:
            sites |= newest
            reached = defaultdict[int, set[int]](set)
            for target, own in newest.items():
                for unit in (unit for unit in referrers[target] if unit not in sites):
                    reached[unit] |= own
                    moves[unit] |= moves[target]
            newest = reached
        pairs = np.array([(unit, site) for unit, own in sites.items() for site in own], dtype=np.int64).reshape(-1, 2)
        view.space.memory[_Places, kind] = _Places(pairs[:, 0], pairs[:, 1], moves)
    places: _Places = view.space.memory[_Places, kind]
    return places


def _referrers(view: Evaluator) -> tuple[defaultdict[int, set[int]], Flags]:
    """The units with a param that refers to each instance, and which units have one that differs by period."""
    checked = view.space.model
    referrers = defaultdict[int, set[int]](set)
    moves = np.zeros(sum(len(kind.instances) for kind in checked.kinds), dtype=bool)
    for symbol, definition in checked.definitions.items():
        owner = symbol.scope.unit.over if symbol.scope.unit else None
        refers = isinstance(definition, Param) and definition.type.sort == "reference"
        if refers and isinstance(owner, Kind) and owner.instances:
            targets = np.nan_to_num(whole_param(view, symbol), nan=-1).astype(np.int64)
            moves[owner.first : owner.first + len(targets)] |= (targets != targets[:, :1]).any(axis=1)
            for unit, own in enumerate(targets.tolist(), owner.first):
                for target in own:
                    referrers[target].add(unit)
    return referrers, moves


def _place(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    assert call.type.kind is not None
    places = _places(view, call.type.kind)
    # The last entry stands for a unit that is not given.
    site = np.full(len(places.moves) + 1, np.nan)
    single = places.count()[places.units] == 1
    site[places.units[single]] = places.sites[single]
    found = site[np.nan_to_num(view.data(call.arguments[0], frame), nan=-1).astype(np.int64)]
    message = f"this unit stands at no {call.type.kind.name}, or at several"
    return view.missing(Linear.of(found), np.isnan(found), frame, call.span, message, "guard this with 'given(...)'")


OPERATIONS: dict[str, Callable[[Evaluator, Apply, Frame], Linear]] = {"place": _place}
