"""Works out where each instance's value of each param comes from: its default, a table, its braces or a `set`."""

import difflib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import Faults, Span, did_you_mean, error, listing
from fsucdsl.reading import remarks
from fsucdsl.reading.options import Periods
from fsucdsl.reading.tables import Column, Table, fold
from fsucdsl.semantics import typing_rules as rules
from fsucdsl.semantics.expressions import Expressions
from fsucdsl.semantics.instances import Group, Tables
from fsucdsl.semantics.model import Assignment, Expr, Symbol
from fsucdsl.semantics.scopes import Context
from fsucdsl.semantics.series import Request, SeriesReader
from fsucdsl.semantics.values import Kind, Nature, ValueType
from fsucdsl.syntax import tree

# How like a param's name a header such as `source` or `note` must be, to be taken for a misspelling of it.
_NEARLY_THE_SAME = 0.85


@dataclass(frozen=True)
class _Cells:
    table: Table
    column: Column


@dataclass(frozen=True)
class _Offer:
    """A later offer overrides an earlier one. A blank cell offers nothing."""

    span: Span
    instances: Ints
    value: tree.Expression | tree.Series | _Cells


class Assignments:
    def __init__(self, expressions: Expressions, tables: Tables, setup: list[tree.Node], faults: Faults) -> None:
        self.expressions = expressions
        self.scopes = expressions.scopes
        self.tables = tables
        self.faults = faults
        self.offers: dict[Symbol, list[_Offer]] = {}
        self.misspelt: set[str] = set()
        for symbol, node in self.scopes.declarations.items():
            if isinstance(node, tree.Param):
                default = [_Offer(node.value.span, _everyone(symbol), node.value)] if node.value else []
                self.offers[symbol] = default
        for group in self.scopes.instances.groups:
            self._offer_group(group)
        for statement in (node for node in setup if isinstance(node, tree.Set)):
            with faults.collecting():
                symbol, instances = self._target(statement.target)
                self.offers[symbol].append(_Offer(statement.value.span, instances, statement.value))

    @cached_property
    def series(self) -> SeriesReader:
        """To be used only once the horizon is known."""
        horizon = self.expressions.horizon
        in_use = (
            _request(symbol, offer.value, offer.instances)
            for symbol in (self.offers if horizon.span else ())
            for offer, takes in reversed(list(self._latest_first(symbol)))
            if isinstance(offer.value, tree.Series) and takes.any()
        )
        return SeriesReader(self.tables, Periods(horizon.periods, horizon.seconds, horizon.start), in_use, self.faults)

    def _latest_first(self, symbol: Symbol) -> Iterator[tuple[_Offer, Flags]]:
        """Each offer, and for which of its instances no later one overrides it."""
        open_instances = np.ones(len(_everyone(symbol)), dtype=bool)
        for offer in reversed(self.offers[symbol]):
            takes = open_instances[offer.instances]
            if isinstance(offer.value, _Cells):
                takes &= np.array([cell != "" for cell in offer.value.column.cells], dtype=bool)
            open_instances[offer.instances[takes]] = False
            yield offer, takes

    def of(self, symbol: Symbol, wanted: ValueType, optional: bool) -> tuple[Assignment, ...]:
        """Overridden values are checked too, so that no mistake hides behind a `set`."""
        open_instances = np.ones(len(_everyone(symbol)), dtype=bool)
        assignments = []
        for offer, takes in self._latest_first(symbol):
            open_instances[offer.instances[takes]] = False
            with self.faults.collecting():
                value = self._value(symbol, wanted, offer)
                if isinstance(value, np.ndarray) and len(value) == len(takes):
                    value = value[takes]
                if takes.any():
                    assignments.append(Assignment(offer.span, offer.instances[takes], value))
        if open_instances.any() and not optional and symbol.name not in self.misspelt:
            self._report_missing(symbol, np.flatnonzero(open_instances))
        return tuple(assignments)

    def _offer_group(self, group: Group) -> None:
        kind = self.scopes.instances.kinds[group.statement.type.text]
        members = self.scopes.members(kind, self.scopes.top)
        params = {fold(name): symbol for name, symbol in members.items() if symbol in self.offers}
        offered: list[tuple[str, Span, tree.Expression | tree.Series | _Cells]] = []
        if (table := group.table) is not None:
            columns = [column for column in table.columns if column.key != "name"]
            comments = [column for column in columns if self._is_comment(column, params)]
            if comments:
                table.add_note(remarks.ignored([column.header for column in comments]))
            for column in (column for column in columns if column not in comments):
                if column.key not in params and column.inner and fold(column.inner[0]) in params:
                    column = replace(column, name=column.inner[0], unit=column.inner[1])
                offered.append((column.name, table.span(None, column), _Cells(table, column)))
        offered += [(setting.name, setting.span, setting.value) for setting in group.statement.settings]
        given: dict[Symbol, Span] = {}
        for name, span, value in offered:
            symbol = members.get(name) or (params.get(fold(name)) if isinstance(value, _Cells) else None)
            if symbol is None or symbol not in self.offers:
                names = [param.name for param in params.values()]
                remedy = did_you_mean(name, names, f"its params are {listing(names, 12)}")
                self.misspelt.update(other for other in names if f"'{other}'" in remedy)
                what = "column" if isinstance(value, _Cells) else "name"
                self.faults.add(span, f"unknown {what} '{name}': {kind.name} has no such param", remedy)
            elif symbol in given:
                self.faults.add(
                    span, f"'{name}' is also given at {given[symbol]}", "remove one, or override with 'set'"
                )
            else:
                given[symbol] = span
                self.offers[symbol].append(_Offer(span, np.array(group.positions, dtype=np.int64), value))

    def _is_comment(self, column: Column, params: dict[str, Symbol]) -> bool:
        """A column that is no param, and cannot be one that is misspelt."""
        if column.key in params or (column.inner and fold(column.inner[0]) in params):
            return False
        if remarks.is_comment_header(column.name):
            return not difflib.get_close_matches(column.key, params, cutoff=_NEARLY_THE_SAME)
        names_instances = any(cell in self.scopes.instances.by_name for cell in column.cells)
        is_text = (
            any(" " in cell for cell in column.cells) and remarks.holds_only_words(column.cells) and not column.unit
        )
        return is_text and not names_instances and not did_you_mean(column.key, params)

    def _target(self, node: tree.Expression) -> tuple[Symbol, Ints]:
        top = Context(self.scopes.top)
        if isinstance(node, tree.Name):
            if not (symbol := self.scopes.find(node.text, top)):
                raise self.scopes.unknown(node, top)
            instances = _everyone(symbol)
        elif isinstance(node, tree.Member):
            kind, instances = self.select(node.owner)
            symbol = self.scopes.member(kind, node.name, top)
        else:
            raise error(node.span, "'set' needs a param", "write 'set Type.param = ...' or 'set instance.param = ...'")
        if symbol not in self.offers:
            raise error(node.span, f"'{symbol.qualified}' is not a param", "to fix a decision, write 'fix X.x = ...'")
        return symbol, instances

    def select(self, node: tree.Expression) -> tuple[Kind, Ints]:
        """The instances meant by `Type`, `instance`, `"instance"` or `Type["instance"]`."""
        top, instances = Context(self.scopes.top), self.scopes.instances
        if isinstance(node, tree.Name) and node.text in instances.kinds:
            return instances.kinds[node.text], np.arange(len(instances.kinds[node.text].instances))
        if isinstance(node, tree.Name) and node.text not in instances.by_name:
            remedy = did_you_mean(node.text, [*instances.kinds, *instances.by_name], "check its spelling")
            raise error(node.span, f"there is no type or instance called '{node.text}'", remedy)
        if isinstance(node, tree.Name | tree.Text):
            kind, position = instances.find(node.text, node.span)
            return kind, np.array([position])
        if isinstance(node, tree.Subscript) and self.expressions.kind_named(node.owner, top):
            chosen = self.expressions.check(node, top)
            if chosen.type.kind and (number := getattr(chosen, "value", None)) is not None:
                return chosen.type.kind, np.array([int(number) - chosen.type.kind.first])
        raise error(node.span, "this is not a type or an instance", 'write Type, instance or Type["instance"]')

    def _value(self, symbol: Symbol, wanted: ValueType, offer: _Offer) -> Expr | Floats:
        if isinstance(offer.value, _Cells):
            return self._cells(offer.value.table, offer.value.column, wanted)[:, None]
        if isinstance(offer.value, tree.Series):
            return self._series(symbol, wanted, offer.value, offer.instances)
        value = self.expressions.check(offer.value, Context(symbol.scope, hidden=symbol), wanted)
        if value.nature & Nature.TRAJECTORY:
            raise error(value.span, "a param cannot be a trajectory", "name it with 'let' instead")
        if isinstance(offer.value, tree.Items):
            rules.one_a_period(value.span, len(offer.value.items), self.expressions.horizon.periods)
        return rules.fitting(value, wanted, f"'{symbol.name}'")

    def _cells(self, table: Table, column: Column, wanted: ValueType) -> Floats:
        if wanted.is_numeric:
            return table.flags(column) if wanted.sort == "flag" else table.quantities(column, wanted.unit)
        numbers = np.full(len(table), math.nan)
        for row, cell in enumerate(column.cells):
            if cell and wanted.sort == "text":
                numbers[row] = self.expressions.text_number(cell)
            elif cell:
                with self.faults.collecting():
                    place = f" ({table.place(row, column)})"
                    kind, position = self.scopes.instances.find(cell, table.span(row, column), wanted.kind, place)
                    numbers[row] = kind.first + position
        return numbers

    def _series(self, symbol: Symbol, wanted: ValueType, node: tree.Series, instances: Ints) -> Floats:
        if self.expressions.horizon.span is None:
            raise error(node.span, "a series needs a horizon", "add a line like 'horizon 24 periods of 1 h'")
        if not wanted.is_numeric:
            raise error(node.span, f"a series holds numbers, but '{symbol.name}' is {wanted}", "give it one value")
        if wanted.sort != "number" and (averaged := node.options.text("averaged")):
            message = f"'{symbol.name}' is a whole number or a condition, which cannot be averaged"
            raise error(averaged.span, message, "give it one row a period")
        return self.series.values(_request(symbol, node, instances), wanted.unit)

    def _report_missing(self, symbol: Symbol, positions: Ints) -> None:
        name = symbol.name
        if not (kind := kind_of(symbol)):
            self.faults.add(symbol.span, f"the param '{name}' has no value", f"give it one, or 'set {name} = ...'")
            return
        for group in (group for group in self.scopes.instances.groups if group.statement.type.text == kind.name):
            rows = [int(position) - group.positions.start for position in positions if position in group.positions]
            table, source = group.table, group.statement.source
            if table is not None and (column := table.column(name)):
                for row in rows:
                    message = f"{table.place(row, column)} is blank, and '{name}' has no default"
                    self.faults.add(table.span(row, column), message, "fill in the cell")
            elif rows:
                remedy = f"add a column '{name}', or " * (table is not None) + f"write {{ {name} = ... }} after it"
                self.faults.add(source.span, f"{kind.name} '{source.text}' gives no value for '{name}'", remedy)


def _request(symbol: Symbol, node: tree.Series, instances: Ints) -> Request:
    kind = kind_of(symbol)
    return node, symbol.name, tuple(kind.instances[position] for position in instances) if kind else None


def kind_of(symbol: Symbol) -> Kind | None:
    return next((binder.over for binder in symbol.scope.binders if isinstance(binder.over, Kind)), None)


def _everyone(symbol: Symbol) -> Ints:
    return np.arange(len(kind.instances) if (kind := kind_of(symbol)) else 1)
