"""Units that a table states beside its numbers: in a cell's format, in a column of units, or above the header."""

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import ModelError, error
from fsucdsl.base.units import ONE, Unit
from fsucdsl.reading import money
from fsucdsl.reading.grid import shown
from fsucdsl.reading.headers import fold, is_unit
from fsucdsl.reading.inner_units import fits, inner_unit, unit_within

if TYPE_CHECKING:
    from fsucdsl.reading.tables import Column, Table

_UNIT_HEADER = re.compile(
    r"(?:(.+)_)?(?:units?|uom|unit_of_measure(?:ment)?|(?:ma(?:ss|ß))?einheit|unité|unidad|单位|単位|currency|währung)"
)
_SCALE = re.compile(
    r"(?<![^\W_])(?:(?i:hundreds?|thousands?|millions?|billions?|tausend|tsd|mio|milliers)|[x\u00d7] ?10+|'?000s?|TWh?)"
    r"(?![^\W_])"
)
_SHARE = re.compile(r"(?<![0-9])(?<![0-9] )%|(?<![^\W_])(?i:percent|per[ _]unit|p\.?u)(?![^\W_])")
# As often a point of the compass as a unit.
_WATTS = re.compile(r"[ _]Wh?$")
_NUMBER_ALONE = re.compile(r"[-+\u2212$€£\d\s.,'eE]+")


def holds_units(column: "Column") -> bool:
    """Whether a column is there to give the unit of another. One called `unit` may also name generators."""
    cells = set(column.cells) - {""}
    is_a_unit = (is_unit(cell) or "/" in cell or money.is_currency(cell) for cell in cells)
    return bool(_UNIT_HEADER.fullmatch(column.key) and cells) and all(is_a_unit)


@dataclass(frozen=True)
class UnitHints:
    """`hourly` says that each row covers an hour, so that its energy may stand for its power."""

    table: "Table"
    column: "Column"
    wanted: Unit
    hourly: bool

    def with_inner_unit(self) -> "Column":
        """The column with the unit that stands anywhere in its header."""
        column = self.column
        if column.unit or not column.header:
            return column
        self._mind_currency(column.header)
        stated = column.inner and unit_within(
            column.header, column.inner[1], self.wanted, self.hourly, self.table.span(None, column)
        )
        self._mind_scale(column.inner[0] if column.inner and stated else column.header, bool(stated))
        return replace(column, unit=stated)

    def factors(self, rows: Ints | None) -> Floats | float:
        """What each number is to be multiplied by, once it has been read in the unit of the header or the param."""
        table, column = self.table, self.column
        beside = [] if column.unit else table.unit_columns
        beside = [own for own in beside if _serves(own, column)]
        above = None if column.unit else self._above()
        if not (beside or above or table.grid.formats):
            return 1.0
        usual = table.header_unit(column, self.wanted)
        known: dict[tuple[str, ...], float] = {}
        factors = []
        for row in range(len(table)) if rows is None else rows.tolist():
            in_format = table.grid.formats.get((table.row_number(row), column.position), "")
            if (texts := (in_format, *(own.cells[row] for own in beside))) not in known:
                units = [self._unit(in_format), *(self._in_column(own, own.cells[row]) for own in beside), above]
                known[texts] = next(filter(None, units), usual).scale / usual.scale
            factors.append(known[texts] if _NUMBER_ALONE.fullmatch(column.cells[row]) else 1.0)
        return np.array(factors)

    def _unit(self, text: str, as_energy: bool = False) -> Unit | None:
        """What a text means for this column, if it is a unit of its kind."""
        self._mind_currency(text)
        place = self.table.span(None, self.column)
        is_price = "/" in text and money.MONEY.match(self.wanted.text)
        if not (is_price or fits(text, self.wanted, place) or (as_energy and fits(text, self.wanted, place, True))):
            return None
        stated = unit_within(self.column.name, text, self.wanted, self.hourly, place)
        return self.table.header_unit(replace(self.column, unit=stated), self.wanted) if stated else None

    def _in_column(self, units: "Column", cell: str) -> Unit | None:
        unit = self._unit(cell, as_energy=abs(units.position - self.column.position) == 1)
        if unit and unit.scale != self.wanted.scale:
            self.table.add_note(f"values are converted from {cell}, as the column {shown(units.header)} says")
        return unit

    def _above(self) -> Unit | None:
        """A title counts if it stands right above the column and is just a unit, or if it names the column."""
        table, column = self.table, self.column
        vague: dict[float, str] = {}
        for row in reversed(table.titles):
            for position, cell in enumerate(row):
                alone = is_unit(cell.strip("[]()"))
                for part in [cell] if alone else re.split(r"[;,] | and ", cell):
                    text = cell.strip("[]()") if alone else (inner_unit(part) or ("", ""))[1]
                    named = [own.position for own in table.columns if _mentions(part, own)]
                    if alone and (position or any(row[1:])):
                        named = [position]
                    is_ours = column.position in named
                    if not text or (named and not is_ours) or not (unit := self._unit(text, as_energy=is_ours)):
                        continue
                    # In "converted from kW" or "GW Power Ltd", it is not the unit of these numbers.
                    if not alone and not re.search(rf"(?:[(\[]|\bin ){re.escape(text)}", part):
                        self._mind_title({unit.scale: text}, surely=False)
                    elif is_ours:
                        if unit.scale != self.wanted.scale:
                            table.add_note(f"column {shown(column.name)} is read in {text}, as stated above it")
                        return unit
                    else:
                        vague[unit.scale] = text
        # A table of instances has columns of many kinds, and its title is seldom about all of them.
        self._mind_title(vague, surely=len(vague) == 1 and table.column("name") is None)
        return None

    def _mind_title(self, stated: dict[float, str], surely: bool) -> None:
        for text in [text for scale, text in stated.items() if scale != self.wanted.scale][:1]:
            doubt = f"the title mentions {text}, which may be the unit of column {shown(self.column.name)}"
            remedy = f"give the unit in its header, as in '{self.column.name} [{text}]'"
            if surely:
                raise self._fault(doubt, remedy)
            self.table.add_note(f"{doubt}. It is read in {self.wanted}; otherwise {remedy}")

    def _mind_currency(self, text: str) -> None:
        name = shown(self.column.name)
        if money.is_in_hundredths(text, self.wanted):
            raise self._fault(f"column {name} is in cents or pence", f"give its values in {self.wanted}")
        if other := money.other_currency(text, self.wanted):
            self.table.add_note(f"column {name} is in {other}, and is taken for {self.wanted} with no exchange rate")

    def _mind_scale(self, rest: str, has_unit: bool) -> None:
        """`rest` is what remains of the header beside the unit that was understood."""
        may_be_share = not has_unit and self.wanted.dimension != ONE.dimension
        found = _SCALE.search(rest) or (may_be_share and (_SHARE.search(rest) or _WATTS.search(rest)))
        if not found:
            return
        doubt = f"{shown(found[0].strip(' _'))} in the header {shown(self.column.header)} may be a unit or a scale"
        remedy = f"end the header with the unit of its numbers in square brackets, like [{self.wanted}]"
        if "(" in rest[: found.start()]:
            raise self._fault(doubt, remedy)
        self.table.add_note(f"{doubt}, and is not applied; {remedy}")

    def _fault(self, message: str, remedy: str) -> ModelError:
        return error(self.table.span(None, self.column), message, remedy)


def _serves(units: "Column", column: "Column") -> bool:
    """`price_unit` is about `price` alone."""
    found = _UNIT_HEADER.fullmatch(units.key)
    return found is not None and found[1] in (None, column.key, "measurement", "value")


def _mentions(text: str, column: "Column") -> bool:
    is_label = column.key in ("name", "period", "time", "hour", "date") or len(column.key) < 2
    return not is_label and re.search(rf"(?<![^\W_]){re.escape(column.key)}(?![^\W_])", fold(text)) is not None
