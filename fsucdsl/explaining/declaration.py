"""One declaration's source, beside what it became."""

from collections.abc import Iterator

import numpy as np

from fsucdsl.base.errors import ModelError, Span, listing
from fsucdsl.binding.dynamics import Dynamics, Equation, Limit
from fsucdsl.binding.program import Rows
from fsucdsl.explaining import rows as written
from fsucdsl.explaining.big_m import big_m_lines, big_ms_of
from fsucdsl.explaining.events import event_lines
from fsucdsl.explaining.lookup import Found, statement_lines
from fsucdsl.explaining.margins import margin_sentences
from fsucdsl.explaining.overview import lazy_count
from fsucdsl.explaining.points import Points, kinds_of, size
from fsucdsl.explaining.values import Values
from fsucdsl.explaining.words import counted, paragraph, place, printable, spread
from fsucdsl.reformulation.formulation import Formulation
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Rule, Symbol
from fsucdsl.semantics.values import Kind
from fsucdsl.syntax.comments import description

_MOST_BLOCKS, _EXAMPLES = 6, 2
_WORDS = {"Trajectory": "trajectory", "Uncertain": "uncertain value", "Chance": "chance constraint", "Fixing": "fix"}
# By method: what becomes of an equation, and of a limit.
_FATES = {
    "table": (
        "The table method solves it for each combination while compiling, so it needs no rows of its own.",
        "The table method drops the combinations that must break it; any rows below cover the rest.",
    ),
    "cuts": (
        "The cuts method integrates it for each candidate schedule, outside the program.",
        "Unless an exact row below settles it, the cuts method adds tangents of its integrated peak during the solve.",
    ),
    "bigm": (
        "The bigm method writes it for each coefficient, or solves it first if it is one unit's filter.",
        "Unless an exact row settles it, the bigm method bounds it by a peak that lies above every coefficient.",
    ),
}


def declarations(formulation: Formulation, matches: list[Found]) -> str:
    points = Points(formulation.problem.model)
    return "\n".join(printable(_Story(formulation, points, found).lines()) for found in matches)


def _source(span: Span, braces: bool = False) -> list[str]:
    return [f"  {line:>4} | {span.source.lines[line - 1].rstrip()}" for line in statement_lines(span, braces)]


def _is_under(name: str, stems: list[str]) -> bool:
    return any(name == stem or name.startswith((f"{stem}.", f"{stem}[")) for stem in stems)


class _Story:
    def __init__(self, formulation: Formulation, points: Points, found: Found) -> None:
        self.formulation, self.program, self.problem = formulation, formulation.program, formulation.problem
        self.points, self.what, self.instance = points, found.what, found.instance
        self.values = Values(points, found.instance)

    def lines(self) -> Iterator[str]:
        what = self.what
        if isinstance(what, Kind):
            yield from self._type(what)
            return
        sort = type(self.points.model.definitions[what] if isinstance(what, Symbol) else what).__name__
        name = what.qualified if isinstance(what, Symbol) else what.name
        name = what.scope.qualified(name) if isinstance(what, model.Cost) else name
        whose = f", for {self.instance}" if self.instance else ""
        yield f"{_WORDS.get(sort, sort.lower())} {name}{whose} ({place(what.span)})"
        yield from _source(what.span)
        if unused := [kind.name for kind in kinds_of(what.scope) if not kind.instances]:
            yield f"  It becomes nothing: there is no {unused[0]}."
            return
        try:
            yield from self._symbol(what) if isinstance(what, Symbol) else self._rule(what)
        except ModelError as failure:
            yield from paragraph(f"It cannot be worked out by itself: {failure.diagnostics[0].message}.")

    def _symbol(self, symbol: Symbol) -> Iterator[str]:
        definition = self.points.model.definitions[symbol]
        if isinstance(definition, model.Var):
            yield from self._columns(symbol)
            return
        if isinstance(definition, model.Pool):
            feeds = [own for own in definition.contributions if size(self.points.of(own.scope, own.domain))]
            yield "  The sum of:" if feeds else "  Nothing adds to it."
            for own in feeds:
                yield f"    {place(own.span)} | {own.span.source.lines[own.span.line - 1].strip()}"
        if isinstance(definition, model.Param):
            given = dict.fromkeys(place(own.span) for own in definition.assignments)
            yield from paragraph(f"Given at {listing(given, 4)}." if given else "It is given nowhere.")
        if isinstance(definition, model.Trajectory):
            yield from self._blocks(self._stems(symbol.scope, symbol.qualified), symbol.span)
        yield from (line for fact in self.values.facts(symbol) for line in paragraph(fact))

    def _columns(self, symbol: Symbol) -> Iterator[str]:
        block = next(block for block in self.program.columns if block.name == symbol.qualified)
        if not len(own := written.entries_of(block.name, block.labels, self.instance)):
            yield "  No columns: its 'where' never holds, so it is zero."
            return
        sort = "integer" if block.integer else "stepped" if block.step.any() else "continuous"
        bounds = f"lower bound {spread(block.lower[own], block.unit)}, upper {spread(block.upper[own], block.unit)}"
        yield from paragraph(f"{counted(len(own), f'{sort} column')}: {bounds}.")
        declared, numbers = self.problem.program, block.numbers[own]
        if (declared.lower[numbers] != block.lower[own]).any() or (declared.upper[numbers] != block.upper[own]).any():
            yield "  The rows imply these bounds, which are tighter than the declared ones."
        reading = [(rows, rows.body.row[np.isin(rows.body.column, numbers)]) for rows in self.program.rows]
        reading = [(rows, entries) for rows, entries in reading if len(entries)]
        costs = [f"cost {name}" for name, cost in self.program.costs.items() if np.isin(cost.column, numbers).any()]
        users = dict.fromkeys([*costs, *(rows.name.split("[")[0] for rows, _ in reading)])
        yield from paragraph(f"Used in {listing(users, 12)}." if users else "No cost or compiled row uses it.")
        for rows, entries in [pair for pair in reading if pair[0].span != symbol.span][:_EXAMPLES]:
            yield from paragraph(written.row(rows, int(entries[0]), self.program), 4)
        yield from self._blocks([symbol.qualified], symbol.span, besides=symbol.qualified)

    def _stems(self, scope: model.Scope, name: str) -> list[str]:
        """The names under which a statement's blocks stand."""
        if not scope.event or not isinstance(kind := scope.event.over, Kind):
            return [name]
        events = [self.instance] if self.instance in kind.instances else list(kind.instances)
        return [f"{event}.{scope.within_event(name)}" for event in events]

    def _rule(self, rule: Rule) -> Iterator[str]:
        stems, places = self._stems(rule.scope, rule.name), self.values.places(rule.scope, rule.domain)
        if not places:
            yield "  It becomes nothing: its 'for' and 'where' leave no entry."
            return
        if isinstance(rule, model.Cost):
            yield from (line for fact in self.values.cost_facts(rule) for line in paragraph(fact))
        elif isinstance(rule, model.Fixing | model.Correlation):
            effect = (
                "the bounds of its decision" if isinstance(rule, model.Fixing) else "the chance constraints' margins"
            )
            yield f"  It has no rows: it changes {effect}."
            return
        elif isinstance(rule, model.Equation | model.Limit):
            yield from self._in_time(rule, stems)
        for margin in self.formulation.margins:
            if margin.span == rule.span and _is_under(margin.part.name, stems):
                for sentence in margin_sentences(margin, self.problem.uncertainty):
                    yield from paragraph(f"{sentence}.")
        blocks = [*self._lazy(rule), *self._blocks(stems, rule.span)]
        yield from blocks
        if not blocks and isinstance(rule, model.Constraint):
            yield "  No rows: its bound is infinite."

    def _in_time(self, rule: model.Equation | model.Limit, stems: list[str]) -> Iterator[str]:
        copies: list[tuple[str, Dynamics, Equation | Limit]] = []
        for dynamics in self.problem.events:
            for own in dynamics.limits if isinstance(rule, model.Limit) else dynamics.equations:
                name = own.name if isinstance(rule, model.Limit) else f"{dynamics.name}.{own.name}"
                mine = written.is_for(name, self.instance)
                if own.span == rule.span and _is_under(name, stems) and mine:
                    copies.append((name, dynamics, own))
        if not copies and isinstance(rule, model.Limit):
            yield "  It becomes nothing: its bound is infinite, or a non-windup limit already holds it."
            return
        yield f"  {counted(len(copies), type(rule).__name__.lower())} in continuous time, in base units (MW, s, Hz):"
        for name, dynamics, own in copies[:_EXAMPLES]:
            period = 0 if isinstance(own, Equation) else int(np.argmax(own.active))
            sides = [own.body] if isinstance(own, Equation) else [own.value, own.bound]
            texts = [written.in_time(side, period, self.program, dynamics.signals) for side in sides]
            text = f"{texts[0]} = 0" if isinstance(own, Equation) else f"{own.when} {texts[0]} {own.sense} {texts[1]}"
            yield from paragraph(f"{name}, period {period + 1}: {text}", 4)
        if copies and not any(dynamics.enforced.any() for _, dynamics, _ in copies):
            yield "  Its event is not enforced, so it is only simulated."
        elif copies:
            yield from paragraph(_FATES[self.formulation.method][isinstance(rule, model.Limit)])

    def _lazy(self, rule: Rule) -> Iterator[str]:
        for lazy in (lazy for lazy in self.problem.lazy if lazy.rule is rule):
            count = counted(lazy_count(lazy, self.problem), "lazy row")
            yield f"  {lazy.name}: {count} in all, each added once a solution breaks it"
            own = written.entries_of(lazy.name, lazy.frame.labels(self.problem.periods), self.instance)
            finite = np.isfinite(lazy.excess(np.zeros(self.problem.program.width)))
            if len(own := own[finite[own]]):
                yield from self._examples(lazy.rows(own[:1]))

    def _blocks(self, stems: list[str], span: Span, besides: str = "") -> Iterator[str]:
        """The blocks under some names, and those of the products that stand in the statement."""
        lines = statement_lines(span)

        def belongs(name: str, at: Span) -> bool:
            within = at.source == span.source and at.line in lines
            return within and name != besides and (_is_under(name, stems) or name.startswith("product.line"))

        for columns in [block for block in self.program.columns if belongs(block.name, block.span)][:_MOST_BLOCKS]:
            yield f"  {columns.name}: {counted(columns.labels.size, 'column')}"
        blocks = [rows for rows in self.program.rows if belongs(rows.name, rows.span)]
        blocks = [rows.take(written.entries_of(rows.name, rows.labels, self.instance)) for rows in blocks]
        blocks = [rows for rows in blocks if len(rows.body)]
        for position, rows in enumerate(blocks[:_MOST_BLOCKS]):
            yield f"  {rows.name}: {counted(len(rows.body), 'row')}, {counted(len(rows.body.row), 'nonzero')}"
            yield from self._examples(rows, 1 if len(blocks) > 1 else _EXAMPLES) if position < _EXAMPLES else ()
        if rest := blocks[_MOST_BLOCKS:]:
            yield f"  and {counted(sum(len(rows.body) for rows in rest), 'row')} in {counted(len(rest), 'more block')}"
        big_ms = [big_m for big_m in big_ms_of(self.formulation) if belongs(big_m.name, big_m.span)]
        yield from big_m_lines(big_ms, self.formulation)

    def _examples(self, rows: Rows, count: int = 1) -> Iterator[str]:
        for entry in list(dict.fromkeys((0, len(rows.body) - 1)))[:count]:
            yield from paragraph(written.row(rows, entry, self.program), 4)

    def _type(self, kind: Kind) -> Iterator[str]:
        span = kind.spans[kind.instances.index(self.instance)] if self.instance else kind.span
        title = (
            f"{kind.name} {self.instance}" if self.instance else f"{'event' if kind.is_event else 'unit'} {kind.name}"
        )
        yield f"{title} ({place(span)})"
        yield from _source(span, braces=bool(self.instance) and span.source.name.endswith(".fsuc"))
        if not self.instance:
            yield from paragraph(description(span))
            yield from paragraph(f"{counted(len(kind.instances), 'instance')}: {listing(kind.instances) or 'none'}.")
        elif params := self.values.params(kind):
            yield from paragraph(f"Params: {'; '.join(params)}.")
        own = [self.instance] if self.instance else list(kind.instances)
        if kind.is_event:
            for event in (event for event in self.formulation.events if event.dynamics.name in own):
                yield from event_lines(event, self.formulation)
        yield from self._share(kind, own)

    def _share(self, kind: Kind, instances: list[str]) -> Iterator[str]:
        stems = [kind.name, *(instances if kind.is_event else (f"{e.name}.{kind.name}" for e in self.problem.events))]
        counts: dict[tuple[str, str], int] = {}
        example = None
        for block in (block for block in written.blocks_of(self.program) if _is_under(block.name, stems)):
            if len(own := written.entries_of(block.name, block.labels, self.instance)):
                key = "Rows" if isinstance(block, Rows) else "Columns", block.name.split("[")[0]
                counts[key] = counts.get(key, 0) + len(own)
                example = example or (block.take(own) if isinstance(block, Rows) else None)
        for sort in ("Columns", "Rows"):
            if parts := {name: count for (which, name), count in counts.items() if which == sort}:
                each = listing((f"{name} {count:,}" for name, count in parts.items()), 16)
                yield from paragraph(f"{sort}, {sum(parts.values()):,} in all: {each}.")
        yield from self._examples(example) if example else ()
