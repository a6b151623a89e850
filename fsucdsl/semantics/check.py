"""The stage itself: statements in, a checked model or all of its errors out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from fsucdsl.base import limits
from fsucdsl.base.errors import Faults, Source, Span, did_you_mean, error
from fsucdsl.base.units import SECOND
from fsucdsl.reading.stamps import read_moment
from fsucdsl.reading.zones import zone_named
from fsucdsl.semantics.capped import stopping_early
from fsucdsl.semantics.currency import with_library_in_own_currency
from fsucdsl.semantics.declarations import Declarations
from fsucdsl.semantics.expressions import Expressions
from fsucdsl.semantics.instances import Instances, Tables
from fsucdsl.semantics.layout import lay_out
from fsucdsl.semantics.model import Apply, Constant, Discretization, Expr, Horizon, Model, Requirement, Rule, parts
from fsucdsl.semantics.placing import placed_in_model
from fsucdsl.semantics.scopes import Context, Scopes
from fsucdsl.semantics.shadowing import with_library_types_aside
from fsucdsl.semantics.statements import Statement, Statements
from fsucdsl.semantics.values import PURE, measured
from fsucdsl.syntax import tree

_TIME = measured(SECOND)
_SCHEMES = {
    "bernstein": {"degree": PURE, "segments": _TIME, "subdivisions": PURE},
    "euler": {"step": _TIME, "window": _TIME},
}


def check(statements: Sequence[tree.Node], stand_ins: Mapping[str, object] | None = None) -> Model:
    with stopping_early() as faults:
        return _check(statements, Tables(stand_ins or {}), faults)


def _check(statements: Sequence[tree.Node], tables: Tables, faults: Faults) -> Model:
    layout = lay_out(with_library_types_aside(with_library_in_own_currency(statements, tables)), faults)
    instances = Instances(layout, tables, faults)
    # Without its types and instances, the rest of a model would only give echoes of these errors.
    faults.raise_any()
    scopes = Scopes(layout, instances, faults)
    declarations = Declarations(scopes, tables, layout.setup, faults)
    faults.place = partial(placed_in_model, declarations.known)
    expressions = declarations.expressions
    for node in (node for node in layout.setup if isinstance(node, tree.Horizon)):
        expressions.horizon = _horizon(node, expressions)
    definitions = {}
    for symbol, declaration in scopes.declarations.items():
        with faults.collecting():
            if isinstance(declaration, tree.Index):
                expressions.bounds(declaration.range, Context(symbol.scope, in_index=True))
            else:
                definitions[symbol] = declarations.define(symbol)
    checker = Statements(expressions)
    rules: list[Rule] = []
    watches = []
    omissions = []
    for scope, statement in scopes.statements:
        with faults.collecting():
            if isinstance(statement, tree.Contribution):
                declarations.pool_of(scope, statement)
            elif isinstance(statement, tree.Warn):
                watches += checker.watches(scope, statement)
            elif isinstance(statement, tree.Omit):
                omissions.append(checker.omission(scope, statement))
            elif isinstance(statement, Statement):
                rules += checker.check(scope, statement)
    discretizations = dict(_discretizations(layout.setup, declarations, faults))
    series = declarations.assignments.series
    for name in sorted(tables.unused):
        paths = (path for path, *_ in tables.read)
        faults.add(Span(Source(name)), "the model reads no such table", did_you_mean(name, paths, "remove it"))
    faults.raise_any()
    kinds, texts = tuple(instances.kinds.values()), tuple(expressions.texts)
    horizon = replace(expressions.horizon, stamps=series.calendar.stamps)
    notes = tuple(dict.fromkeys([*tables.notes, *series.notes]))
    late = tuple(rule for rule in rules if isinstance(rule, Requirement) and _reads_bounds(rule))
    others = tuple(rule for rule in rules if rule not in late)
    return Model(
        horizon, kinds, definitions, others, discretizations, texts, notes, tuple(watches), tuple(omissions), late
    )


def _reads_bounds(rule: Requirement) -> bool:
    return any(isinstance(part, Apply) and part.operation == "upper_bound" for part in parts(rule.condition))


def _horizon(node: tree.Horizon, expressions: Expressions) -> Horizon:
    """A file's horizon replaces that of any file that it uses."""
    earlier, count = expressions.horizon.span, node.periods.value
    if earlier and earlier.source == node.span.source:
        raise error(node.span, f"there is already a horizon at {earlier}", "remove one")
    if count != int(count) or not 1 <= count <= limits.PERIODS:
        raise error(node.periods.span, f"a horizon has from 1 to {limits.PERIODS:,} whole periods", "change the count")
    length = expressions.data(node.length, Context(expressions.scopes.top), _TIME, "a period's length")
    if not isinstance(length, Constant) or length.value <= 0:
        raise error(node.length.span, "a period's length must be a positive quantity", "write it like 1 h or 15 min")
    zone = zone_named(node.zone.text, node.zone.span) if node.zone else None
    start = read_moment(node.start.text, node.start.span, zone) if node.start else None
    return Horizon(int(count), length.value, node.span, start)


def _discretizations(
    setup: list[tree.Node], declarations: Declarations, faults: Faults
) -> Iterator[tuple[int, Discretization]]:
    for node in (node for node in setup if isinstance(node, tree.Discretize)):
        with faults.collecting():
            kind, positions = declarations.assignments.select(node.event)
            if not kind.is_event:
                raise error(node.event.span, f"'{node.event.text}' is not an event", "name an event or an event type")
            scheme = _scheme(node.scheme, declarations.expressions)
            yield from ((kind.first + int(position), scheme) for position in positions)


def _scheme(call: tree.Call, expressions: Expressions) -> Discretization:
    name = call.function.text
    if name not in _SCHEMES:
        raise error(call.function.span, f"unknown scheme '{name}'", did_you_mean(name, _SCHEMES, "use 'bernstein'"))
    known = _SCHEMES[name]
    options: dict[str, Expr] = {}
    if call.arguments or call.clauses != tree.Clauses():
        raise error(
            call.span, f"the options of '{name}' have names", f"they are {', '.join(known)}: write name = value"
        )
    for keyword, value in call.keywords:
        if keyword.text not in known or keyword.text in options:
            remedy = did_you_mean(keyword.text, known.keys() - options, f"give each of {', '.join(known)} once")
            raise error(keyword.span, f"'{name}' has no further option '{keyword.text}'", remedy)
        top = Context(expressions.scopes.top)
        options[keyword.text] = expressions.data(value, top, known[keyword.text], f"'{keyword.text}'")
    return Discretization(call.span, name, options)
