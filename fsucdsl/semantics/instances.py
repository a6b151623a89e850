"""Names every instance, whether written inline or listed in a table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath

from fsucdsl.base.errors import Faults, Span, did_you_mean, error, listing
from fsucdsl.reading.code_pages import codec_named
from fsucdsl.reading.headers import plain_number
from fsucdsl.reading.sheets import sheet_called
from fsucdsl.reading.tables import Table, read_table, table_from_data
from fsucdsl.semantics.layout import Layout
from fsucdsl.semantics.values import Kind
from fsucdsl.syntax import tree
from fsucdsl.syntax.modules import path_of

FILE_WORDS = ("sheet", "encoding", "decimal")


class Tables:
    """Reads each table once. `stand_ins` replace files, by the path as the model writes it or by its last part."""

    def __init__(self, stand_ins: Mapping[str, object]) -> None:
        self.stand_ins = stand_ins
        self.unused = set(stand_ins)
        # By path, sheet, encoding and decimal mark.
        self.read: dict[tuple[str, str | None, str, str], Table] = {}
        self.sheets: dict[str, str] = {}

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for table in self.read.values() for note in table.notes)

    def open(self, literal: tree.Text, options: tree.TableOptions | None = None, whole: bool = True) -> Table:
        """Unless it is wanted `whole`, a table may have a few rows that do not fit its header."""
        path = path_of(literal)
        sheet, encoding, decimal = (options.text(word) if options else None for word in FILE_WORDS)
        if decimal and decimal.text not in (".", ","):
            raise error(decimal.span, "a decimal mark is a point or a comma", 'write decimal "." or decimal ","')
        mark = decimal.text if decimal else ""
        title = sheet.text if sheet else None
        codec = codec_named(encoding.text, encoding.span) if encoding else ""
        if (table := self.read.get((str(path), title, codec, mark))) is None:
            key = next((key for key in (literal.text, PurePath(literal.text).name) if key in self.stand_ins), None)
            self.unused -= {key}
            if key is None:
                table = read_table(path, literal.span, title, codec, whole=False)
            else:
                table = table_from_data(self._stand_in(key, sheet), key)
            table = self.read[str(path), title, codec, mark] = replace(table, decimal=mark)
        if whole:
            table.refuse_ragged()
        return table

    def _stand_in(self, key: str, sheet: tree.Text | None) -> object:
        """A dictionary of tables stands in for the sheets of a workbook."""
        data = self.stand_ins[key]
        if sheet is None:
            return data
        if isinstance(data, Mapping):
            by_title = {str(title): own for title, own in data.items()}
            return by_title[sheet_called(sheet.text, by_title, key, sheet.span)]
        if self.sheets.setdefault(key, sheet.text) != sheet.text:
            remedy = "pass a dictionary with a table for each sheet"
            raise error(sheet.span, f"one table stands in for several sheets of {key}", remedy)
        return data


@dataclass(frozen=True)
class Group:
    """The instances that one statement makes: their positions in their type, and their table if they have one."""

    statement: tree.Instances
    positions: range
    table: Table | None


class Instances:
    def __init__(self, layout: Layout, tables: Tables, faults: Faults) -> None:
        self.groups: list[Group] = []
        named: dict[str, dict[str, Span]] = {name: {} for name in layout.types}
        for statement in (node for node in layout.setup if isinstance(node, tree.Instances)):
            with faults.collecting():
                self.groups.append(_group(statement, named, tables, faults))
        self.kinds: dict[str, Kind] = {}
        self.by_name: dict[str, list[tuple[Kind, int]]] = {}
        first = 0
        for name, spans in named.items():
            definition = layout.types[name]
            kind = Kind(name, definition.span, definition.is_event, tuple(spans), tuple(spans.values()), first)
            self.kinds[name] = kind
            first += len(spans)
            for position, instance in enumerate(spans):
                self.by_name.setdefault(instance, []).append((kind, position))
        self.spellings: dict[str, list[str]] = {}
        for instance in self.by_name:
            self.spellings.setdefault(plain_number(instance), []).append(instance)

    def find(self, name: str, span: Span, wanted: Kind | None = None, place: str = "") -> tuple[Kind, int]:
        found = self._called(name, wanted)
        if not found:
            alike = [one for other in self.spellings.get(plain_number(name), ()) for one in self._called(other, wanted)]
            found = alike if len(alike) == 1 else []
        if not found:
            known = wanted.instances if wanted else tuple(self.by_name)
            remedy = did_you_mean(name, known, f"choose from {listing(known)}" if known else "declare it")
            if wanted and (others := self._called(name, None)):
                remedy = f"'{name}' is of the separate type {others[0][0].name}; {remedy}"
            raise error(span, f"there is no {wanted.name if wanted else 'instance'} called '{name}'{place}", remedy)
        if len(found) > 1:
            sorts = " and a ".join(kind.name for kind, _ in found)
            raise error(span, f"'{name}' is the name of a {sorts}", f'write {found[0][0].name}["{name}"]')
        return found[0]

    def _called(self, name: str, wanted: Kind | None) -> list[tuple[Kind, int]]:
        return [(kind, position) for kind, position in self.by_name.get(name, []) if wanted in (None, kind)]


def _group(statement: tree.Instances, named: dict[str, dict[str, Span]], tables: Tables, faults: Faults) -> Group:
    type_name = statement.type.text
    if type_name not in named:
        remedy = did_you_mean(type_name, [*named, "use", "var", "param"], "define it, or 'use' the file that does")
        if type_name.casefold() in ("minimize", "minimise", "maximize", "maximise"):
            remedy = "write 'cost name: expression'; all costs are added and minimised"
        raise error(statement.type.span, f"unknown type '{type_name}'", remedy)
    table = tables.open(statement.source, statement.options) if isinstance(statement.source, tree.Text) else None
    names = [(statement.source.text, statement.source.span)] if table is None else _names_in(table)
    known = named[type_name]
    start = len(known)
    for name, span in names:
        if not name:
            faults.add(span, "the name is blank", "every instance needs a name")
        elif name in known:
            faults.add(span, f"there is already a {type_name} called '{name}', at {known[name]}", "rename one")
        known.setdefault(name, span)
    return Group(statement, range(start, len(known)), table)


def _names_in(table: Table) -> list[tuple[str, Span]]:
    column = table.column("name")
    if column is None:
        raise error(table.span(None, table.columns[0]), "the table has no column 'name'", "add one for the instances")
    return [(name, table.span(row, column)) for row, name in enumerate(column.cells)]
