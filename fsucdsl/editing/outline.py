"""What the names in a file mean, and which could come next, even while the model has errors."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fsucdsl.base.errors import Faults, ModelError, Source, Span
from fsucdsl.base.units import unit_names
from fsucdsl.editing.cursor import Cursor
from fsucdsl.semantics.declarations import Declarations
from fsucdsl.semantics.functions import FUNCTIONS
from fsucdsl.semantics.instances import Instances, Tables
from fsucdsl.semantics.layout import Layout, lay_out
from fsucdsl.semantics.model import Scope, Symbol
from fsucdsl.semantics.scopes import BUILT_IN_NAMES, EVENT_PARAMS, WORD_TYPES, Scopes
from fsucdsl.semantics.values import Kind, ValueType
from fsucdsl.syntax import tree
from fsucdsl.syntax.comments import description
from fsucdsl.syntax.modules import path_of, salvage_statements, standard_modules
from fsucdsl.syntax.parser import keywords

Sort = Literal["value", "type", "instance", "function", "keyword", "unit", "file"]


@dataclass(frozen=True)
class Meaning:
    name: str
    sort: Sort
    signature: str
    description: str = ""
    span: Span | None = None


class Outline:
    def __init__(self, path: Path, texts: Mapping[Path, str]) -> None:
        self.source = Source(str(path), texts[path])
        ignored, tables, layout = Faults(), Tables({}), Layout()
        with suppress(ModelError):
            layout = lay_out(salvage_statements(path, texts), ignored)
        self.instances = Instances(layout, tables, ignored)
        self.scopes = Scopes(layout, self.instances, ignored)
        self.declarations = Declarations(self.scopes, tables, layout.setup, ignored)

    def meaning(self, cursor: Cursor) -> Meaning | None:
        if cursor.in_comment:
            return None
        if cursor.string is not None:
            return self._quoted(cursor.string)
        if cursor.is_call and cursor.word in FUNCTIONS:
            return _function(cursor.word)
        visible = self._visible(cursor)
        found = visible.get(cursor.word) or (None if cursor.owners else self._instance(cursor.word))
        return self._symbol(found) if isinstance(found, Symbol) else found

    def completions(self, cursor: Cursor) -> list[Meaning]:
        if cursor.in_comment or cursor.string is not None:
            return []
        return [self._symbol(found) if isinstance(found, Symbol) else found for found in self._visible(cursor).values()]

    def _visible(self, cursor: Cursor) -> Mapping[str, Meaning | Symbol]:
        scope, types = self._scope(cursor), {name: _type(kind) for name, kind in self.instances.kinds.items()}
        if cursor.statement.split()[:1] == ["use"]:
            modules = standard_modules().items()
            return {
                (own := name.removeprefix("std.") if cursor.owners else name): _file(own, path)
                for name, path in modules
            }
        if cursor.owners:
            kind = self._kind(cursor, scope)
            return self.scopes.members(kind, scope) if kind else {}
        if cursor.at_measure:
            return {**_words("unit", unit_names()), **_words("keyword", tuple(WORD_TYPES)), **types}
        if cursor.at_unit:
            return {**_words("unit", unit_names()), **_words("keyword", keywords())}
        if cursor.at_setting and (kind := self.instances.kinds.get(cursor.blocks[-1][0])):
            members = self.scopes.members(kind, self.scopes.top).items()
            return {
                name: symbol for name, symbol in members if isinstance(self.scopes.declarations[symbol], tree.Param)
            }
        return {
            **_words("keyword", keywords()),
            **{name: _function(name) for name in FUNCTIONS},
            **{name: Meaning(name, "value", name, meaning) for name, meaning in BUILT_IN_NAMES.items()},
            **{
                name: found
                for name in self.instances.by_name
                if name.isidentifier() and (found := self._instance(name))
            },
            **types,
            **self._names(scope),
            **{name: Meaning(name, "value", f"{name} in {over}") for name, over in cursor.binders.items()},
        }

    def _scope(self, cursor: Cursor) -> Scope:
        named = [words[1] if words[0] in ("unit", "event", "extend", "during") else words[0] for words in cursor.blocks]
        kinds = [self.instances.kinds[name] for name in named if name in self.instances.kinds]
        unit, event = (next((kind.name for kind in kinds if kind.is_event == sort), None) for sort in (False, True))
        by_place = self.scopes.by_place
        return by_place.get((unit, event)) or by_place[unit, None]

    def _names(self, scope: Scope) -> dict[str, Symbol]:
        return {
            name: symbol
            for own in self.scopes.visible(scope)[::-1]
            for name, symbol in self.scopes.symbols[own].items()
        }

    def _kind(self, cursor: Cursor, scope: Scope) -> Kind | None:
        """The type of what stands before the last dot."""
        first, *rest = cursor.owners
        kind = self.instances.kinds.get(cursor.binders.get(first, first))
        if first not in cursor.binders and (symbol := self._names(scope).get(first)):
            kind = self._referred_to(symbol)
        elif first == "self" and scope.binders:
            kind = self.instances.kinds[scope.binders[0].name]
        elif not kind and first in self.instances.by_name:
            kind = self.instances.by_name[first][0][0]
        for name in rest:
            member = self.scopes.members(kind, scope).get(name) if kind else None
            kind = self._referred_to(member) if member else None
        return kind

    def _referred_to(self, symbol: Symbol) -> Kind | None:
        return value.kind if (value := self._type_of(symbol)) else None

    def _type_of(self, symbol: Symbol) -> ValueType | None:
        node = self.scopes.declarations[symbol]
        with suppress(ModelError):
            if isinstance(node, tree.Let):
                return self.declarations.define(symbol).type
            if measure := getattr(node, "measure", None):
                return self.scopes.measure(measure)
        return None

    def _symbol(self, symbol: Symbol) -> Meaning:
        node = self.scopes.declarations[symbol]
        keyword, measure = type(node).__name__.lower(), getattr(getattr(node, "measure", None), "text", "")
        if isinstance(node, tree.Trajectory):
            keyword = "state" if node.initial else "signal"
        if isinstance(node, tree.Let) and (value := self._type_of(symbol)):
            measure = str(value.unit) if value.sort == "number" else value.kind.name if value.kind else value.sort
        about = EVENT_PARAMS[symbol.built_in] if symbol.built_in else description(symbol.span)
        signature = f"{keyword} {symbol.qualified}" + (f": {measure}" if measure else "")
        return Meaning(symbol.name, "value", signature, about, symbol.span)

    def _instance(self, name: str) -> Meaning | None:
        for kind, position in self.instances.by_name.get(name, []):
            return Meaning(name, "instance", f"{kind.name} {name}", description(kind.span), kind.spans[position])
        return None

    def _quoted(self, text: str) -> Meaning | None:
        with suppress(ModelError, OSError):
            if (path := path_of(tree.Text(Span(self.source), text))).is_file():
                return Meaning(text, "file", text, span=Span(Source(str(path))))
        return self._instance(text)


def _words(sort: Sort, names: tuple[str, ...]) -> dict[str, Meaning]:
    return {name: Meaning(name, sort, "") for name in names}


def _function(name: str) -> Meaning:
    return Meaning(name, "function", FUNCTIONS[name].usage, FUNCTIONS[name].meaning)


def _type(kind: Kind) -> Meaning:
    signature = f"{'event' if kind.is_event else 'unit'} {kind.name}"
    return Meaning(kind.name, "type", signature, description(kind.span), kind.span)


def _file(name: str, path: Path) -> Meaning:
    heading = re.match(r"(#.*\n)*", path.read_text(encoding="utf-8"))
    about = " ".join(heading[0].replace("#", " ").split()) if heading else ""
    return Meaning(name, "file", f"use std.{path.stem}", about, Span(Source(str(path))))
