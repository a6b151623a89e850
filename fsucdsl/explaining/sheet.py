"""A whole model as sections of formulas and tables, in no particular format."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fsucdsl.base.errors import listing
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Builder
from fsucdsl.binding.symbols import inside
from fsucdsl.explaining import tex
from fsucdsl.explaining.formulas import Formula, Formulas
from fsucdsl.explaining.margins import margin_sentences
from fsucdsl.explaining.points import Points
from fsucdsl.explaining.words import counted, duration_words, number
from fsucdsl.reformulation.chance import add_chance_rows
from fsucdsl.semantics import model
from fsucdsl.semantics.functions import FUNCTIONS
from fsucdsl.semantics.model import Rule, Symbol
from fsucdsl.semantics.scopes import EVENT_PARAMS
from fsucdsl.semantics.values import Kind
from fsucdsl.syntax.comments import description

_SORTS = {
    model.Var: "Decisions",
    model.Trajectory: "Trajectories",
    model.Uncertain: "Uncertain values",
    model.Param: "Data",
    model.Pool: "Sums",
    model.Let: "Named expressions",
}
_SIGNS = {
    "indicator": ("[c]", "1 where the condition c holds, and 0 elsewhere."),
    "edge": (r"\langle a \mid b \rangle", "a, or b where the period of a falls outside the horizon."),
    "trailing": ("W(t, d)", "The periods that a duration d touches if it ends with period t."),
    "when": (r"\text{when}\ c", "The function's clock starts when c first holds."),
}
_WELL_KNOWN = ("min", "max", "abs", "exp", "log", "floor", "ceil", "der", "previous", "next", "total", "at", "trailing")


@dataclass(frozen=True)
class Table:
    """Each row's first cell is mathematics, and the others are plain text. `shares` divide the width."""

    heading: tuple[str, ...]
    shares: tuple[float, ...]
    rows: Sequence[tuple[str, ...]]


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    formulas: Sequence[Formula] = ()
    table: Table | None = None


@dataclass(frozen=True)
class Sheet:
    title: str
    sections: Sequence[Section]


def sheet_of(problem: Problem, title: str) -> Sheet:
    formulas = Formulas(Points(problem.model))
    objective = _objective(problem, formulas)
    stated = {rule: formula for rule in problem.model.rules if _is_stated(rule) and (formula := formulas.rule(rule))}
    defined = _definitions(problem, formulas)

    def of(*sorts: type, event: Kind | None = None) -> list[Formula]:
        """Rules and definitions of some sorts; with an event, those that belong to it."""
        rules = [(rule, rule.scope, [formula]) for rule, formula in stated.items()]
        symbols = [(problem.model.definitions[symbol], symbol.scope, own) for symbol, own in defined.items()]
        everything = [(what, scope.event and scope.event.over, own) for what, scope, own in (*rules, *symbols)]
        return [
            f for sort in sorts for what, at, own in everything if isinstance(what, sort) and at is event for f in own
        ]

    chance_sorts = model.Chance, model.Uncertain, model.Correlation
    plain_sorts = model.Constraint, model.Fixing, model.Var
    event_sorts = model.Equation, model.Trajectory, model.Limit, *plain_sorts, *chance_sorts, model.Pool, model.Let
    events = [kind for kind in problem.model.kinds if kind.is_event and kind.instances]
    sections = [
        objective,
        Section("Constraints", formulas=of(model.Constraint, model.Fixing)),
        Section("Bounds", formulas=of(model.Var)),
        Section("Chance constraints", _safety_factors(problem), of(*chance_sorts)),
        *(
            Section(
                f"Event {kind.name}", _event_text(kind, problem, formulas), of(*event_sorts, model.Param, event=kind)
            )
            for kind in events
        ),
        Section("Definitions", formulas=of(model.Pool, model.Let, model.Param)),
    ]
    symbols = list(_symbols(problem, formulas))
    sections = [_notation(problem, formulas), *symbols, *sections]
    return Sheet(title, [section for section in sections if section.formulas or section.table])


def _is_stated(rule: Rule) -> bool:
    return not isinstance(rule, model.Cost | model.Requirement)


def _objective(problem: Problem, formulas: Formulas) -> Section:
    terms = defaultdict(list)
    for rule in problem.model.rules:
        if isinstance(rule, model.Cost) and (term := formulas.cost(rule)):
            terms[rule.name].append(term)
    names = {name: f"C_{{{tex.solid(tex.text(name))}}}" for name in terms}
    total = Formula("total cost", r"\min\ " + tex.added(list(names.values())))
    parts = [Formula(f"cost {name}", f"{names[name]} = {tex.added(own)}") for name, own in terms.items()]
    return Section("Objective", f"Costs are in {problem.currency}.", [total, *parts])


def _definitions(problem: Problem, formulas: Formulas) -> dict[Symbol, list[Formula]]:
    """Of each name that a formula uses, and so on for the names that these use."""
    found: dict[Symbol, list[Formula]] = {}
    while waiting := [symbol for symbol in formulas.usage.symbols if symbol not in found]:
        found.update({symbol: list(formulas.definition(symbol)) for symbol in waiting})
    return {symbol: found[symbol] for symbol in problem.model.definitions if symbol in found}


def _safety_factors(problem: Problem) -> str:
    margins = add_chance_rows(Builder(problem.program), problem)
    return " ".join(
        f"{margin.part.name} has {sentence}."
        for margin in margins
        for sentence in margin_sentences(margin, problem.uncertainty)
    )


def _event_text(kind: Kind, problem: Problem, formulas: Formulas) -> str:
    sentences = ["It may happen in any period, with that period's decisions held still."]
    events = {dynamics.name: dynamics for dynamics in problem.events}
    for position, name in enumerate(kind.instances):
        if (tripped := inside(formulas.points.root, kind.first + position).trips) >= 0:
            unit, place = problem.model.instance(tripped)
            sentences.append(f"In {name}, {unit.instances[place]} is left out of every equation, limit and sum.")
        if ending := duration_words(events[name].duration):
            sentences.append(f"{name} ends {ending}: its limits hold up to then, and its final values are read there.")
        if not (own := events[name].enforced).all():
            periods = listing(map(str, own.nonzero()[0] + 1), len(own))
            sentences.append(
                f"The limits of {name} " + (f"bind only in periods {periods}." if periods else "do not bind.")
            )
    return " ".join(sentences)


def _notation(problem: Problem, formulas: Formulas) -> Section:
    usage, horizon = formulas.usage, problem.model.horizon
    rows = [
        (r"t \in \{1, \dots, T\}", f"The periods, with T = {horizon.periods:,}."),
        (r"\Delta t", f"A period's length, {number(horizon.seconds / 3600)} h."),
        *([(r"\tau", "The time since an event.")] if problem.events else []),
    ]
    for kind in (kind for kind in problem.model.kinds if kind.instances):
        members = f"{description(kind.span)} {counted(len(kind.instances), 'instance')}: {listing(kind.instances)}."
        rows.append((rf"{usage.letter(kind)} \in {tex.text(kind.name)}", members.strip()))
    rows += [row for operation, row in _SIGNS.items() if operation in usage.operations]
    for name, function in FUNCTIONS.items():
        if name in usage.operations and name not in _WELL_KNOWN:
            rows.append((r"\operatorname{" + name.replace("_", r"\_") + "}", f"{function.usage}: {function.meaning}"))
    return Section("Sets and notation", table=Table(("Symbol", "Meaning"), (0.25, 0.75), rows))


def _symbols(problem: Problem, formulas: Formulas) -> Iterator[Section]:
    for sort, title in _SORTS.items():
        rows = []
        for symbol, definition in problem.model.definitions.items():
            if isinstance(definition, sort) and symbol in formulas.usage.symbols:
                math = formulas.top.binding(definition.domain.binders)(formulas.points.reading(symbol))
                built_in = EVENT_PARAMS.get(symbol.built_in)
                owner = ", ".join(binder.name for binder in symbol.scope.binders)
                rows.append((math, owner, _unit(definition), built_in or description(symbol.span)))
        table = Table(("Symbol", "Of", "Unit", "Meaning"), (0.27, 0.16, 0.14, 0.43), rows)
        yield Section(title, table=table if rows else None)


def _unit(definition: model.Definition) -> str:
    sort = definition.type
    if sort.sort == "reference":
        return sort.kind.name if sort.kind else "unit"
    if sort.sort == "flag":
        return "binary" if isinstance(definition, model.Var) else "flag"
    return sort.unit.text if sort.sort == "number" else sort.sort
